/** Reads the `packed` format of docs/games/meshes.md. */

import type { Mesh } from "../types.js";
import { NORMAL_SCALE } from "./piece.js";

const PACKED_HEADER_SIZE = 40;
const PACKED_SHORT_VERTEX_SIZE = 12;

/** `bytes` must start at a multiple of 4. */
export function unpack(bytes: Uint8Array): Mesh {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const [stride, indexSize] = [bytes[6], bytes[7]];
  const [vertexCount, indexCount] = [view.getUint32(8, true), view.getUint32(12, true)];
  const step = view.getFloat32(28, true);
  const isShort = stride === PACKED_SHORT_VERTEX_SIZE;
  const positions = new Float32Array(3 * vertexCount);
  const normals = new Float32Array(3 * vertexCount);
  const materials = new Uint8Array(vertexCount);
  let at = PACKED_HEADER_SIZE;
  for (let vertex = 0; vertex < vertexCount; vertex++, at += stride) {
    for (let axis = 0; axis < 3; axis++) {
      const steps = isShort
        ? view.getInt16(at + 2 * axis, true)
        : view.getInt32(at + 4 * axis, true);
      positions[3 * vertex + axis] = steps * step;
      normals[3 * vertex + axis] = view.getInt8(at + stride - 4 + axis) / NORMAL_SCALE;
    }
    materials[vertex] = bytes[at + (isShort ? 6 : 12)];
  }
  const Indices = indexSize === 2 ? Uint16Array : Uint32Array;
  return {
    origin: [view.getInt32(16, true), view.getInt32(20, true), view.getInt32(24, true)],
    positions,
    normals,
    materials,
    indices: Uint32Array.from(
      new Indices(bytes.buffer as ArrayBuffer, bytes.byteOffset + at, indexCount),
    ),
  };
}
