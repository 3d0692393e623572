"""Every name that a release offered is still there, with its type and its default."""

import json
import re

import pytest

from tests.compat.terms import described, log_terms, route_terms
from tests.compat.trees import CURRENT, run
from tests.support.api import described_routes
from tests.support.digs import LAYERS

pytestmark = pytest.mark.slow

PYTHON_SIGNATURES = """
import inspect, json, karst
named = {name: getattr(karst, name) for name in karst.__all__}
named |= {f"{owner}.{name}": member for owner, value in named.items()
          for name, member in vars(value).items() if name == "__init__" or name[0] != "_"
          if inspect.isfunction(member) or isinstance(member, property)}
print(json.dumps({name: [[each.name, each.kind.name, repr(each.default)]
                         for each in inspect.signature(value).parameters.values()]
                  if inspect.isfunction(value) else [] for name, value in named.items()}))
"""


def changes(old, new):
    """What `new` has lost or altered, as {name: (old value, new value)}."""
    assert old
    return {name: (value, new.get(name, "gone")) for name, value in old.items()
            if new.get(name, "gone") != value}


def exported(tree):
    table = run("nm", "--dynamic", "--defined-only", tree.root / "build/libkarst.so.1")
    return {name: kind for kind, name in re.findall(r" (\w) (\S+)$", table, re.MULTILINE)}


def declared(tree):
    """The header as clang reads it: functions, constants, and members by their position."""
    nodes = json.loads(run("clang", "-fsyntax-only", "-Xclang", "-ast-dump=json",
                           tree.root / "clients/c/include/karst.h"))["inner"]
    functions = {node["name"]: node["type"]["qualType"] for node in nodes
                 if node["kind"] == "FunctionDecl" and node["name"].startswith("karst_")}
    parameters = " ".join(kind.partition("(")[2] for kind in functions.values())
    found = dict(functions)
    for node in nodes:
        name, members = node.get("name", ""), node.get("inner", [])
        if node["kind"] == "RecordDecl" and name.startswith("karst_"):
            fields = [(member["name"], member["type"]["qualType"])
                      for member in members if member["kind"] == "FieldDecl"]
            found |= {f"{name}[{place}]": field for place, field in enumerate(fields)}
            if fields and re.search(rf"\b{name}\b", parameters):
                found[f"members of {name}, which callers allocate"] = len(fields)
        elif node["kind"] == "EnumDecl":
            value = -1
            for member in (each for each in members if each["kind"] == "EnumConstantDecl"):
                given = [each["value"] for each in member.get("inner", []) if "value" in each]
                value = found[member["name"]] = int(given[0]) if given else value + 1
    return found


def test_libkarst_keeps_its_symbols(release):
    assert changes(exported(release), exported(CURRENT)) == {}


def test_the_header_keeps_its_functions_structs_and_constants(release):
    old = declared(release)
    assert old["KARST_EVENT_CHUNK_DROPPED"] == 2 and old["karst_problem[0]"][0] == "status"
    assert changes(old, declared(CURRENT)) == {}


def test_a_program_built_on_the_release_runs_with_the_new_library(release, daemon, tmp_path):
    (tmp_path / "version.c").write_text(
        "#include <karst.h>\n#include <stdio.h>\nint main(void) { puts(karst_version()); }\n")
    for source in [tmp_path / "version.c", release.root / "clients/c/example/game_server.c"]:
        run("cc", source, f"-I{release.root}/clients/c/include", f"-L{release.root}/build",
            "-lkarst", "-o", tmp_path / source.stem)
    for tree in [release, CURRENT]:
        library = {"LD_LIBRARY_PATH": tree.root / "build", "LD_BIND_NOW": 1}
        assert run(tmp_path / "version", **library) == f"{tree.version}\n"
        world = daemon.create_world(generator=LAYERS)
        output = run(tmp_path / "game_server", daemon.url, world.name, **library)
        assert re.findall(r"height (\S+)", output) == ["0.5", "-3.5", "-7.5", "-11.5", "-15.5"]
        assert "at revision 5, with 0 mismatches" in output


def test_the_python_package_keeps_its_functions_and_their_arguments(release):
    old, new = (json.loads(tree.python(PYTHON_SIGNATURES)) for tree in [release, CURRENT])
    private = ("World.__init__", "Batch.__init__")  # only the package makes these

    def arguments(signatures):
        """One that may be given by position is known by its position too."""
        return {(function, name): (kind, default, place if "POSITIONAL" in kind else None)
                for function, each in signatures.items() if function not in private
                for place, (name, kind, default) in enumerate(each)}

    assert set(old) - set(new) == set()
    assert changes(arguments(old), arguments(new)) == {}


def test_the_npm_package_keeps_its_exports_and_their_methods(release):
    def members(tree):
        found, parents = {}, []
        for path in (tree.root / "build/js/dist").glob("*.d.ts"):
            for owner, heritage, body in re.findall(
                    r"^export (?:declare class|interface) (\w+)(.*?){$(.*?)^}", path.read_text(),
                    re.MULTILINE | re.DOTALL):
                names = re.findall(r"^    (?:static |readonly |get )*(\w+)[?(:<]", body,
                                   re.MULTILINE)
                found |= {(owner, name): path.name for name in names}
                parents += [(owner, parent) for parent in re.findall(r"\w+", heritage)]
        return found | {(owner, name): file for owner, parent in parents
                        for (other, name), file in found.items() if other == parent}

    public = ("connection.d.ts", "error.d.ts", "replica.d.ts", "types.d.ts")
    old = {member for member, file in members(release).items() if file in public}
    assert ("Replica", "setBox") in old and old - set(members(CURRENT)) == set()


def flags_in(help_text):
    """Whether each takes a value."""
    return {flag: bool(value) for letter, name, value in re.findall(
        r"^  (?:(-\w), )?(--[\w-]+)( [^\s])?", help_text, re.MULTILINE)
        for flag in (letter, name) if flag}


def test_the_command_line_keeps_its_commands_and_flags(release, daemon):
    listed = release.cli(daemon, "--help").split("Commands:")[1].split("\nOptions:")[0]
    commands = re.findall(r"^  ([a-z]+(?: [a-z]+)?)\b", listed, re.MULTILINE)
    assert "token create" in commands
    for command in commands:
        old, new = (flags_in(tree.cli(daemon, *command.split(), "--help"))
                    for tree in [release, CURRENT])
        assert changes(old, new) == {}, command


def test_the_daemon_keeps_its_flags_settings_and_defaults(release, tmp_path):
    def defaults(tree):
        return {setting["name"]: setting["default"]
                for setting in json.loads(run(tree.karstd, "--list-settings"))}

    assert changes(defaults(release), defaults(CURRENT)) == {}
    assert changes(*(flags_in(run(tree.karstd, "--help")) for tree in [release, CURRENT])) == {}
    spelled_out = re.sub(r"^#(\w+ = )", r"\1", run(release.karstd, "--print-config"),
                         flags=re.MULTILINE)
    (tmp_path / "karstd.conf").write_text(spelled_out)
    run(CURRENT.karstd, "--config", tmp_path / "karstd.conf", "--check-config")


def test_the_daemon_keeps_its_metrics_and_presets(release, start_daemon):
    def names(daemon):
        presets = daemon.get("/v1/presets").json
        metrics = re.findall(r"^# TYPE (\S+) (\S+)", daemon.get("/metrics").body.decode(),
                             re.MULTILINE)
        return {(kind, name) for kind in presets for name in presets[kind]} | set(metrics)

    assert names(start_daemon(binary=release.karstd)) - names(start_daemon()) == set()


@pytest.mark.parametrize("terms_of", [log_terms, route_terms])
def test_the_api_keeps_its_routes_and_operations_and_asks_for_no_more(old_daemon, daemon, terms_of):
    old, new = terms_of(described(old_daemon)), terms_of(described(daemon))
    assert len(old) > 100 and set(old) - set(new) == set()
    for term, before in old.items():
        now = new[term]
        if "reply" in term:
            assert set(before.get("required", [])) <= set(now.get("required", [])), term
            continue
        assert set(now.get("required", [])) <= set(before.get("required", [])), term
        for bound in ("minimum", "minItems", "minLength"):
            assert now.get(bound, -1e99) <= before.get(bound, -1e99), term
        for bound in ("maximum", "maxItems", "maxLength"):
            assert now.get(bound, 1e99) >= before.get(bound, 1e99), term
    assert [term for term, now in new.items() if now.get("is_required") and term[:1] in old
            and not old.get(term, {}).get("is_required")] == []


def test_every_route_of_the_release_answers_as_it_did(release, start_daemon):
    old, new = (start_daemon(binary=tree.karstd, admin_token="secret")
                for tree in [release, CURRENT])
    for number, route in enumerate(described_routes(described(old))):
        before, now = (route.call(each, each.token, f"world-{number}") for each in [old, new])
        if isinstance(before, int):  # a WebSocket
            assert now == before
            continue
        assert now.status == before.status < 300, route.name
        assert now.headers["Content-Type"] == before.headers["Content-Type"], route.name
        assert {name for name in before.headers if name.startswith("Karst-")} <= {*now.headers}
        if before.headers.get_content_type() == "application/json":
            assert set(before.json) <= set(now.json), route.name
