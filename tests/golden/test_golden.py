"""One log, using every operation, gives the same hashes however the engine is built."""

import json
import re
import subprocess

import pytest

from tests.golden.record import BUILD, HERE, PARTS, hashes_path, pack, pinned_text, replay

BUILDS = {name: [BUILD / "golden" / name / "golden-replay"]
          for name in ["gcc-O2", "gcc-O0", "clang-O2", "clang-O0"]}
OTHER_BUILDS = [pytest.param(name, marks=pytest.mark.slow) for name in BUILDS]
BUILDS["wasm"] = ["node", "--no-warnings", HERE / "wasi.mjs", BUILD / "wasm/golden-replay.wasm"]

# Nothing that reads a clock, does I/O, or rounds as its library sees fit.
ALLOWED_SYMBOLS = set("""
    malloc calloc realloc free abort __assert_fail qsort
    memchr memcmp memcpy memmove memset bcmp
    strchr strcmp strcpy strcspn strlen strncmp strnlen strrchr strspn strstr snprintf vsnprintf
    sqrt sqrtf floor floorf ceil ceilf trunc truncf fabs fabsf
    __cpu_indicator_init __cpu_model __stack_chk_fail _GLOBAL_OFFSET_TABLE_
""".split())


@pytest.fixture(scope="module")
def script():
    return pack(PARTS)


@pytest.fixture(scope="module")
def ordinary(script):
    return replay([BUILD / "golden-replay"], script)


def assert_pinned(results):
    for isa, parts in results.items():
        for part in PARTS:
            assert hashes_path(part).exists(), "run `make golden`"
            assert pinned_text(parts[part.stem]) == hashes_path(part).read_text(), (isa, part.name)


def test_every_instruction_set_gives_the_pinned_hashes(ordinary):
    with open("/proc/cpuinfo") as processor:
        flags = set(processor.read().split())
    assert "base" in ordinary
    assert ("avx2" in ordinary) == ("avx2" in flags)
    assert ("avx512" in ordinary) == ("avx512vl" in flags)
    assert_pinned(ordinary)


@pytest.mark.parametrize("build", [*OTHER_BUILDS, "wasm"])
def test_every_build_gives_the_same_terrain_meshes_and_snapshots(build, script, ordinary):
    results = replay(BUILDS[build], script)
    assert set(results) == ({"base"} if build == "wasm" else set(ordinary))
    assert_pinned(results)
    for isa, parts in results.items():
        assert parts == ordinary["base"], isa


def operations_in(value):
    if isinstance(value, dict):
        yield value.get("op")
        value = list(value.values())
    for item in value if isinstance(value, list) else []:
        yield from operations_in(item)


def test_the_log_uses_every_operation():
    registered = set(pack([]).decode().split())
    lines = [json.loads(line) for part in PARTS for line in part.read_text().splitlines() if line]
    assert "sphere" in registered
    assert registered - set(operations_in(lines)) == set()


@pytest.mark.parametrize("part", PARTS, ids=lambda part: part.stem)
def test_every_step_changes_the_terrain_and_so_pins_something(part):
    hashes = hashes_path(part).read_text().split()[1::2]
    assert len(set(hashes)) == len(hashes)


@pytest.mark.parametrize("build", OTHER_BUILDS)
def test_the_engine_needs_only_the_allowed_symbols_and_has_no_variables(build):
    objects = sorted((BUILD / "golden" / build).glob("obj/engine/**/*.o"))
    objects = objects or sorted(BUILD.glob("obj/engine/**/*.o"))
    root = BUILD.parent
    objects = [path for path in objects
               if (root / re.sub(r".*/obj/([^.]*).*", r"\1.c", str(path))).exists()]
    table = subprocess.run(["objdump", "--syms", *objects], check=True, capture_output=True,
                           text=True).stdout
    rows = re.findall(r"^[0-9a-f]+ (.{7}) (\S+)\t\S+ (?:\.hidden )?(\S+)$", table, re.MULTILINE)
    defined = {name for _, section, name in rows if section != "*UND*"}
    needed = {re.sub(r"^__(\w+)_chk$", r"\1", name) for flags, section, name in rows
              if section == "*UND*" and "w" not in flags}
    assert "malloc" in needed
    assert needed - defined - ALLOWED_SYMBOLS == set()
    assert [name for flags, section, name in rows if "O" in flags
            and re.match(r"\.t?(bss|data(?!\.rel\.ro))", section)] == []
