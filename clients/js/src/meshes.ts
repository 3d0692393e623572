/** Meshes and a view's steps, from the structs of karst.h. */

import { KarstError } from "./error.js";
import { readStepProps } from "./props.js";
import type { LayoutChunk, Mesh, MeshOptions, StepMesh, ViewStep } from "./types.js";
import type { Wasm } from "./wasm.js";

/* In the order of karst.h. */
const METHODS = ["dc", "nets", "mc"];
export const LAYERS = ["solid", "clear", "liquid"] as const;
const FACE_MATERIALS = 1 << 8;
const FIRST_LAYER = 1 << 9;

/** The `options` of karst_replica_mesh(). */
export function meshFlags(options: MeshOptions): number {
  const method = METHODS.indexOf(options.method ?? "dc");
  if (method < 0)
    throw new KarstError({ status: 422, detail: `the methods are ${METHODS.join(", ")}` });
  const layer = ["all", ...LAYERS].indexOf(options.layer ?? "all");
  if (layer < 0)
    throw new KarstError({ status: 422, detail: `the layers are all, ${LAYERS.join(", ")}` });
  return method | (options.faceMaterials ? FACE_MATERIALS : 0) | (layer * FIRST_LAYER);
}

export function readMesh(wasm: Wasm, at: number): Mesh {
  const mesh = wasm.struct(at);
  const [origin, vertices, indices] = [mesh.vector("i32"), mesh.u32(), mesh.u32()];
  const vectorBytes = 3 * vertices * Float32Array.BYTES_PER_ELEMENT;
  return {
    origin,
    positions: new Float32Array(wasm.copy(mesh.u32(), vectorBytes)),
    normals: new Float32Array(wasm.copy(mesh.u32(), vectorBytes)),
    materials: new Uint8Array(wasm.copy(mesh.u32(), vertices)),
    indices: new Uint32Array(wasm.copy(mesh.u32(), indices * Uint32Array.BYTES_PER_ELEMENT)),
  };
}

function readStepMesh(wasm: Wasm, at: number): StepMesh {
  const added = wasm.struct(at);
  return {
    id: added.u64(),
    chunk: added.vector("i32"),
    lod: added.i32(),
    layer: LAYERS[added.i32()],
    mesh: readMesh(wasm, added.u32()),
  };
}

export function readStep(wasm: Wasm, at: number, propNames: readonly string[]): ViewStep {
  const step = wasm.struct(at);
  const [removedCount, addedCount] = [step.u32(), step.u32()];
  const [removed, added] = [wasm.struct(step.u32()), wasm.struct(step.u32())];
  const [removedPropsCount, addedPropsCount] = [step.u32(), step.u32()];
  const [removedProps, addedProps] = [wasm.struct(step.u32()), wasm.struct(step.u32())];
  return {
    removed: Array.from({ length: removedCount }, () => removed.u64()),
    added: Array.from({ length: addedCount }, () => readStepMesh(wasm, added.u32())),
    removedProps: Array.from({ length: removedPropsCount }, () => removedProps.u64()),
    addedProps: Array.from({ length: addedPropsCount }, () =>
      readStepProps(wasm, addedProps.u32(), propNames),
    ),
  };
}

export function readLayoutChunk(wasm: Wasm, at: number): LayoutChunk {
  const listed = wasm.struct(at);
  return { chunk: listed.vector("i32"), lod: listed.i32(), seams: listed.u64() };
}
