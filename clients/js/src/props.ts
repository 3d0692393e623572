/** Props, from the structs of karst.h. */

import type { Prop, StepProps } from "./types.js";
import type { Wasm } from "./wasm.js";

export function readPropNames(wasm: Wasm, replica: number): string[] {
  const names: string[] = [];
  for (let at; (at = wasm.call.karst_replica_prop_name(replica, names.length));)
    names.push(wasm.text(at));
  return names;
}

export function readProps(wasm: Wasm, at: number, names: readonly string[]): Prop[] {
  const list = wasm.struct(at);
  const [length, items] = [list.u32(), wasm.struct(list.u32())];
  return Array.from({ length }, () => ({
    id: items.u64(),
    name: names[items.u32()],
    position: items.vector("f64"),
    normal: items.vector("f64"),
    turn: items.f64(),
    scale: items.f64(),
  }));
}

export function readStepProps(wasm: Wasm, at: number, names: readonly string[]): StepProps {
  const added = wasm.struct(at);
  return {
    id: added.u64(),
    chunk: added.vector("i32"),
    lod: added.i32(),
    props: readProps(wasm, added.u32(), names),
  };
}
