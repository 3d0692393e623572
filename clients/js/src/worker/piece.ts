/** Turns meshes, the replica's and the daemon's, into pieces. */

import type { Material, MaterialKind, Mesh } from "../types.js";
import { CHUNK_SIZE, type Piece, type PiecePlace } from "./messages.js";

export const NORMAL_SCALE = 127;
const MAX_SHORT_INDEX = 0xfffe; // WebGL takes 0xffff to restart a primitive

/** A mesh's triangles come layer by layer, and each is of the kind of its first vertex. */
export function layersOf(mesh: Mesh, materials: readonly Material[]): [MaterialKind, Mesh][] {
  const { indices } = mesh;
  const layerAt = (at: number): MaterialKind =>
    materials[mesh.materials[indices[at]]]?.kind ?? "solid";
  const layers: [MaterialKind, Mesh][] = [];
  for (let start = 0, end = 0; start < indices.length; start = end) {
    const layer = layerAt(start);
    while (end < indices.length && layerAt(end) === layer) end += 3;
    layers.push([layer, { ...mesh, indices: indices.subarray(start, end) }]);
  }
  return layers;
}

function boundsOf({ positions, indices }: Piece): number[] {
  const bounds = [Infinity, Infinity, Infinity, -Infinity, -Infinity, -Infinity];
  for (const vertex of indices) {
    for (let axis = 0; axis < 3; axis++) {
      bounds[axis] = Math.min(bounds[axis], positions[3 * vertex + axis]);
      bounds[axis + 3] = Math.max(bounds[axis + 3], positions[3 * vertex + axis]);
    }
  }
  return bounds;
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
export function pieceOf(place: PiecePlace & { id: number }, mesh: Mesh): Piece {
  const { chunk, lod } = place;
  const mixed = findMixed(mesh);
  const count = mesh.materials.length + 3 * mixed.length;
  const width = CHUNK_SIZE << lod;
  const piece: Piece = {
    ...place,
    origin: [chunk[0] * width, chunk[1] * width, chunk[2] * width],
    bounds: [],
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
  piece.bounds = boundsOf(piece);
  return piece;
}
