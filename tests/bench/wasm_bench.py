"""The golden log, which uses every operation, replayed in WebAssembly and natively."""

import time

from tests.bench.report import print_row
from tests.golden.record import BUILD, HERE, PARTS, pack, replay

RUNS = 5
NATIVE = [BUILD / "golden-replay", "best"]
WASM = ["node", "--no-warnings", HERE / "wasi.mjs", BUILD / "wasm/golden-replay.wasm"]


def timed(command, script):
    start = time.perf_counter()
    [(isa, hashes)] = replay(command, script).items()
    return (time.perf_counter() - start) * 1000, isa, hashes


def main():
    script, wasm, native = pack(PARTS), [], []
    for _ in range(RUNS):
        wasm_ms, _, wasm_hashes = timed(WASM, script)
        native_ms, isa, native_hashes = timed(NATIVE, script)
        assert wasm_hashes == native_hashes
        wasm.append(wasm_ms)
        native.append(native_ms)
    print_row("Replay and mesh the golden log in WebAssembly", "ms", wasm, f"native, {isa}", native,
              note="in Node, its start-up included")


if __name__ == "__main__":
    main()
