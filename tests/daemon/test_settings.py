"""Settings by flag, variable and file, and what is said when they are wrong."""

import json
import pathlib
import re
import subprocess

import pytest

from scripts.settings_reference import generated_files
from tests.support.daemon import KARSTD, clean_environment


@pytest.fixture
def karstd(tmp_path):
    """Runs the daemon to its end, with a config file if one is given."""
    def run(*flags, config=None, status=0, **variables):
        if config is not None:
            (tmp_path / "karstd.conf").write_bytes(
                config.encode() if isinstance(config, str) else config)
            flags += ("--config", "karstd.conf")
        done = subprocess.run([KARSTD, *flags], env=clean_environment(**variables), cwd=tmp_path,
                              capture_output=True, text=True, timeout=120)
        assert done.returncode == status, done
        return done.stdout + done.stderr

    return run


def changed(printed):
    return dict(re.findall(r"^(\w+) = (.*)$", printed, re.MULTILINE))


def test_a_flag_beats_a_variable_which_beats_the_file(karstd):
    printed = karstd("--print-config", "--threads", "3", KARST_THREADS=2, KARST_MEMORY="2g",
                     config="threads = 1\nmemory = 64M\nidle_timeout = 90\n")
    assert changed(printed) == {"threads": "3", "memory": "2G", "idle_timeout": "90s"}


CLEAN = "# Sizes\n[Worlds]\nmemory = 512M\ndata = /srv/my worlds\nallow_anonymous = true\n"


@pytest.mark.parametrize("config", [
    CLEAN,
    CLEAN.strip(),
    CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    CLEAN.replace("\n", "\r"),
    CLEAN.encode("utf-16"),
    CLEAN.replace(" = ", "\u00a0=\u00a0"),
    CLEAN.replace("\n", " \t\n\n    "),
    'MEMORY=0.5 GiB ; half\ndata: "/srv/my worlds" # quoted\nallow-anonymous = Yes\n',
])
def test_a_file_reads_the_same_however_it_was_saved(karstd, config):
    assert changed(karstd("--print-config", config=config)) == {
        "memory": "512M", "data": '"/srv/my worlds"', "allow_anonymous": "true"}


def test_a_printed_config_reads_back_the_same(karstd):
    printed = karstd("--print-config", "--data=a #b; c", "--drain-timeout=1.5", "--token-rate=0.25",
                     "--cors-origins", ",".join(f"https://{i}.example" for i in range(30)))
    assert karstd("--print-config", config=printed) == printed
    defaults = karstd("--print-config")
    assert karstd("--print-config", config=re.sub(r"(?m)^#(?=\w)", "", defaults)) == defaults


@pytest.mark.parametrize("flags, config, words", [
    (["--memroy=1G"], None, 'nearest is "memory"'),
    (["--memory"], None, "needs a value"),
    (["--memory=lots"], None, "such as 4096, 64K"),
    (["--memory=12"], None, "from 1M"),
    (["--threads=1.000"], None, "whole number"),
    (["--threads=nan"], None, "whole number"),
    (["--log-level=loud"], None, "debug, info"),
    (["--listen=example.org:80"], None, "IP address and a port"),
    (["--listen=127.0.0.1:70000"], None, "IP address and a port"),
    (["--listen=0.0.0.0:7340"], None, "--allow-anonymous"),
    (["--listen=[::]:7340"], None, "--admin-token"),
    (["--admin-token="], None, "is empty"),
    (["--admin-token-file=/dev/null"], None, "one word of ASCII"),
    (["--admin-token=a", "--allow-anonymous"], None, "remove one"),
    (["--cors-origins=https://game.example/"], None, "no path"),
    (["--max-op-depth=1000"], None, "from 1 to 32"),
    (["--config=absent.conf"], None, "cannot read absent.conf"),
    (["karstd.conf"], None, "after --config"),
    ([], "\n\nthread = 2\n", 'line 3: unknown setting "thread"; the nearest is "threads"'),
    ([], "threads = 2\nthreads = 3\n", "line 2: threads is set twice"),
    ([], "threads 2\nmemory = x\n", "line 1: expected name = value"),
    ([], "data = " + "x" * 9000, "line 1: the line is over"),
    ([], b"# ok\ndata = caf\xe9\n", "line 2"),
])
def test_a_bad_setting_is_explained(karstd, flags, config, words):
    assert words in karstd("--check-config", *flags, config=config, status=2)


def test_variables_are_named_when_wrong_and_noticed_when_unknown(karstd):
    assert "KARST_THREADS: threads must be" in karstd(KARST_THREADS="two", status=2)
    assert "admin_token" in karstd("--check-config", KARST_ADMIN_TOKN="x")
    assert "warning" not in karstd("--check-config", KARST_URL="x", KARST_TOKEN="x")


def test_checking_opens_nothing(karstd, tmp_path):
    karstd("--check-config", "--listen=0.0.0.0:7340", "--admin-token=secret", "--data=worlds")
    assert not list(tmp_path.iterdir())


def test_no_secret_is_echoed(karstd):
    said = [
        karstd("--print-config", "--admin-token=hunter2", "--store=postgres://me:hunter2@db/karst"),
        karstd("--help", KARST_ADMIN_TOKEN="hunter2"),
        karstd("--admin-tokn=hunter2", status=2),
        karstd("hunter2", status=2),
        karstd(config="admin_token hunter2=\n", status=2),
    ]
    # Unescaped, these marks make part of a password pass for the port, the host or the database.
    for password in ["hunter2/x", "/hunter2", "x@%2Fhunter2", "hunter2%"]:
        said.append(karstd("--listen=0", f"--store=postgres://%2Fabsent:{password}@%2Fabsent/karst",
                           status=1))
        assert "percent-encoded" in said[-1]
    assert "hunter2" not in "".join(said)


def test_a_token_flag_is_hidden_from_ps(start_daemon):
    daemon = start_daemon(admin_token="hunter2")
    assert b"hunter2" not in pathlib.Path(f"/proc/{daemon.process.pid}/cmdline").read_bytes()


def test_the_admin_token_may_come_from_a_file(start_daemon, tmp_path):
    (tmp_path / "token").write_text("hunter2\r\n", encoding="utf-8-sig")
    daemon = start_daemon(admin_token_file=tmp_path / "token")
    daemon.get("/v1", expect=401)
    daemon.as_token("hunter2").get("/v1")


def test_help_has_every_setting(karstd):
    text = karstd("--help")
    assert all(each["flag"] in text for each in json.loads(karstd("--list-settings")))
    assert re.fullmatch(r"karstd \d+\.\d+\.\d+\n", karstd("--version"))


def test_a_failure_to_start_says_what_to_do(karstd, daemon, tmp_path):
    assert "--listen" in karstd(f"--listen={daemon.port}", status=1, KARST_MESHER="cpu")
    (tmp_path / "file").touch()
    assert "file/worlds" in karstd("--listen=0", "--data=file/worlds", status=1)
    assert str(daemon.data) in karstd("--listen=0", f"--data={daemon.data}", status=1)


def test_the_sample_config_and_the_reference_are_current():
    for path, text in generated_files(str(KARSTD)).items():
        assert path.read_text() == text, "run: make settings-reference"
