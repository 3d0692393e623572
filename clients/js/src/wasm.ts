/** One instance of the WebAssembly module, and the passing of values in and out of its memory. */

import { readModule } from "#platform";
import { KarstError } from "./error.js";
import type { Problem, Progress, Vector } from "./types.js";

export type WasmSource = URL | BufferSource | WebAssembly.Module;

/** The functions of karst.h and wasm/bindings.c. A 64-bit result is a bigint. */
type Exports = Record<`karst_${string}`, (...values: (number | bigint)[]) => number> & {
  memory: WebAssembly.Memory;
  _initialize(): void;
};

/** As karst_value_kind. */
enum Kind {
  Null,
  Boolean,
  Number,
  Text,
  Array,
  Object,
}

const LINK_STATES = ["down", "opening", "up", "refused"] as const; // as karst_link_state
const MAX_DEPTH = 256;
const DETAIL_SIZE = 512;
const POINTER_SIZE = 256;
const PROBLEM_HEAD_SIZE = 12;
export const PROBLEM_SIZE = PROBLEM_HEAD_SIZE + DETAIL_SIZE + POINTER_SIZE;

/** libc reaches for a file only to report a failed assertion. */
function fail(): never {
  throw new Error("karst.wasm failed an internal check; make a new replica");
}
const IMPORTS = { wasi_snapshot_preview1: { fd_close: fail, fd_seek: fail, fd_write: fail } };

const encoder = new TextEncoder();
const decoder = new TextDecoder();
let builtIn: Promise<WebAssembly.Module> | undefined;

async function compile(source: WasmSource): Promise<WebAssembly.Module> {
  if (source instanceof WebAssembly.Module) return source;
  return WebAssembly.compile(source instanceof URL ? await readModule(source) : source);
}

function compileBuiltIn(): Promise<WebAssembly.Module> {
  builtIn ??= compile(new URL("./karst.wasm", import.meta.url)).catch((error: unknown) => {
    builtIn = undefined;
    throw error;
  });
  return builtIn;
}

function invalid(detail: string): KarstError {
  return new KarstError({ status: 422, detail });
}

/** Reads the members of a C struct in order, each at its natural alignment. */
export class Struct {
  constructor(
    private readonly view: DataView,
    private at: number,
  ) {}

  private take(size: number): number {
    this.at = Math.ceil(this.at / size) * size + size;
    return this.at - size;
  }

  bool(): boolean {
    return this.view.getUint8(this.take(1)) !== 0;
  }

  i32(): number {
    return this.view.getInt32(this.take(4), true);
  }

  /** Also a pointer or a size. */
  u32(): number {
    return this.view.getUint32(this.take(4), true);
  }

  u64(): number {
    return Number(this.view.getBigUint64(this.take(8), true));
  }

  f64(): number {
    return this.view.getFloat64(this.take(8), true);
  }

  linkState(): Progress["link"] {
    return LINK_STATES[this.i32()];
  }

  vector(part: "i32" | "f64"): Vector {
    return [this[part](), this[part](), this[part]()];
  }
}

/** Addresses above 2 GiB come back negative, hence each `>>> 0`. */
export class Wasm {
  private constructor(readonly call: Exports) {}

  static async load(source?: WasmSource): Promise<Wasm> {
    const module = await (source ? compile(source) : compileBuiltIn());
    const instance = await WebAssembly.instantiate(module, IMPORTS);
    const call = instance.exports as Exports;
    call._initialize();
    return new Wasm(call);
  }

  /** Runs `work`, and then frees whatever it put into the module's memory. */
  scope<Result>(work: () => Result): Result {
    try {
      return work();
    } finally {
      this.call.karst_wasm_rewind();
    }
  }

  alloc(size: number): number {
    return this.call.karst_wasm_alloc(size) >>> 0;
  }

  /** A zero follows the bytes. */
  put(array: ArrayBufferView): number {
    const at = this.alloc(array.byteLength + 1);
    new Uint8Array(this.call.memory.buffer).set(
      new Uint8Array(array.buffer, array.byteOffset, array.byteLength),
      at,
    );
    return at;
  }

  putText(text: string): number {
    if (text.includes("\0")) throw invalid("text cannot hold a zero character; remove it");
    return this.put(encoder.encode(text));
  }

  putIntegers(values: readonly number[]): number {
    if (!values.every((value) => value === (value | 0)))
      throw invalid(`${values.join(",")} must be whole numbers within the world`);
    return this.put(Int32Array.from(values));
  }

  putProblem(problem: Problem): number {
    const bytes = new Uint8Array(PROBLEM_SIZE);
    new Int32Array(bytes.buffer).set([problem.status, problem.line, problem.column]);
    const detail = bytes.subarray(PROBLEM_HEAD_SIZE, PROBLEM_HEAD_SIZE + DETAIL_SIZE - 1);
    encoder.encodeInto(problem.detail, detail);
    return this.put(bytes);
  }

  /** A karst_value tree, of what JSON.stringify would write. */
  putValue(value: unknown): number {
    const root = this.call.karst_wasm_values(1);
    this.setValue(root, 0, 0, value, 0);
    return root;
  }

  private setValue(
    values: number,
    index: number,
    key: number,
    given: unknown,
    depth: number,
  ): void {
    const { karst_wasm_set: set, karst_wasm_set_number: setNumber } = this.call;
    const value: unknown = (given as { toJSON?: () => unknown } | null)?.toJSON?.() ?? given;
    if (typeof value === "number" || typeof value === "bigint") {
      const isInteger =
        typeof value === "bigint"
          ? value === BigInt.asIntN(64, value)
          : Number.isSafeInteger(value);
      const number = Number(value) + 0; // no negative zero
      setNumber(
        values,
        index,
        key,
        Kind.Number,
        number,
        +isInteger,
        isInteger ? BigInt(value) : 0n,
      );
    } else if (typeof value === "boolean") {
      setNumber(values, index, key, Kind.Boolean, +value, 0, 0n);
    } else if (typeof value === "string") {
      set(values, index, key, Kind.Text, this.putText(value), 0);
    } else if (typeof value !== "object" || value === null) {
      set(values, index, key, Kind.Null, 0, 0);
    } else {
      if (depth > MAX_DEPTH) throw invalid("the edit nests too deeply, or contains itself");
      const isArray = Array.isArray(value) || ArrayBuffer.isView(value);
      const members = isArray
        ? Array.from(value as ArrayLike<unknown>, (item): [string, unknown] => ["", item])
        : Object.entries(value).filter(([, member]) => member !== undefined);
      const items = this.call.karst_wasm_values(members.length);
      members.forEach(([name, member], at) =>
        this.setValue(items, at, isArray ? 0 : this.putText(name), member, depth + 1),
      );
      set(values, index, key, isArray ? Kind.Array : Kind.Object, items, members.length);
    }
  }

  struct(at: number): Struct {
    return new Struct(new DataView(this.call.memory.buffer), at >>> 0);
  }

  copy(at: number, size: number): ArrayBuffer {
    return this.call.memory.buffer.slice(at >>> 0, (at >>> 0) + size);
  }

  text(at: number): string {
    const bytes = new Uint8Array(this.call.memory.buffer, at >>> 0);
    return decoder.decode(bytes.subarray(0, bytes.indexOf(0)));
  }

  problem(at: number): Problem {
    const [status, line, column] = this.struct(at).vector("i32");
    const detail = at + PROBLEM_HEAD_SIZE;
    return {
      status,
      detail: this.text(detail),
      pointer: this.text(detail + DETAIL_SIZE),
      line,
      column,
    };
  }

  problemOrNull(at: number): Problem | null {
    return at ? this.problem(at) : null;
  }

  /** Copies every message that `next` lends, until it gives NULL. It is told where to put a size. */
  messages(next: (size: number) => number): Uint8Array[] {
    return this.scope(() => {
      const [messages, size]: [Uint8Array[], number] = [[], this.alloc(4)];
      for (let at; (at = next(size));)
        messages.push(new Uint8Array(this.copy(at, this.struct(size).u32())));
      return messages;
    });
  }

  /** Calls a function that takes a problem, and throws that if the result is 0. */
  checked(work: (problem: number) => number): number {
    const problem = this.alloc(PROBLEM_SIZE);
    const result = Number(work(problem));
    if (result === 0) throw new KarstError(this.problem(problem));
    return result;
  }
}
