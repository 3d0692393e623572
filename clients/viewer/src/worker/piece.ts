/** Turns meshes, the replica's and the daemon's, into pieces. */

import type { Mesh, Vector } from "karst";
import { CHUNK_SIZE, type Piece } from "../messages.js";

const NORMAL_SCALE = 127;
const MAX_SHORT_INDEX = 0xfffe; // WebGL takes 0xffff to restart a primitive
const PACKED_HEADER_SIZE = 40;
const PACKED_SHORT_VERTEX_SIZE = 12;

export function keyOf(chunk: Vector, lod = 0): string {
  return `${chunk.join()}@${lod}`;
}

/** Reads the `packed` format of docs/games/meshes.md. `bytes` must start at a multiple of 4. */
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

/** Where each triangle of more than one material starts among the indices. */
function findMixed({ indices, materials }: Mesh): number[] {
  const starts = [];
  for (let at = 0; at < indices.length; at += 3) {
    const first = materials[indices[at]];
    if (materials[indices[at + 1]] !== first || materials[indices[at + 2]] !== first)
      starts.push(at);
  }
  return starts;
}

/**
 * A triangle of mixed materials gets vertices of its own, each of which knows all three. The shader
 * can then draw a crisp border across it, where shared vertices could only fade.
 */
export function pieceOf(chunk: Vector, lod: number, mesh: Mesh, isNear: boolean): Piece {
  const mixed = findMixed(mesh);
  const count = mesh.materials.length + 3 * mixed.length;
  const width = CHUNK_SIZE << lod;
  const piece: Piece = {
    key: keyOf(chunk, lod),
    lod,
    origin: [chunk[0] * width, chunk[1] * width, chunk[2] * width],
    isNear,
    positions: new Float32Array(3 * count),
    normals: new Int8Array(4 * count),
    materials: new Uint8Array(4 * count),
    indices: count > MAX_SHORT_INDEX ? mesh.indices.slice() : new Uint16Array(mesh.indices),
  };
  const copyVertex = (from: number, to: number): void => {
    for (let axis = 0; axis < 3; axis++) {
      const shift = mesh.origin[axis] - piece.origin[axis];
      piece.positions[3 * to + axis] = mesh.positions[3 * from + axis] + shift;
      piece.normals[4 * to + axis] = Math.round(mesh.normals[3 * from + axis] * NORMAL_SCALE);
      piece.materials[4 * to + axis] = mesh.materials[from];
    }
  };

  let next = 0;
  for (; next < mesh.materials.length; next++) copyVertex(next, next);
  for (const start of mixed) {
    const corners = [0, 1, 2].map((corner) => mesh.indices[start + corner]);
    const materials = corners.map((vertex) => mesh.materials[vertex]);
    corners.forEach((vertex, corner) => {
      copyVertex(vertex, next);
      piece.materials.set([...materials, corner], 4 * next);
      piece.indices[start + corner] = next++;
    });
  }
  return piece;
}
