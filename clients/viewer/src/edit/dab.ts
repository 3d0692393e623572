/** One use of a tool, and the geometry that tools share. */

import type { Box, Material, Operation, Vector } from "karst";
import type { TerrainHit } from "karst/three";
import * as three from "three";
import type { Land } from "./land.js";

/** A place on the ground. */
export type Spot = Pick<TerrainHit, "point" | "normal">;

export interface Dab extends Spot {
  /** The stroke's first spot, and the point of its last dab. */
  start: Spot;
  previous: three.Vector3;
  /** For a tool that follows a course: its points so far, ending with this dab's. */
  course: three.Vector3[];
  land: Land;
  /** The one to flood with, if the world has any. */
  liquid?: Material;
  /** The way that the camera looks, made level. */
  forward: three.Vector3;
  size: number;
  material: string;
  seed: number;
  /** The one to restore. */
  revision: number;
}

/** What a dab does, and how that is shown beforehand. */
export interface Action {
  ops(dab: Dab): Operation[] | Promise<Operation[]>;
  /** Drawn in the air, in the world's coordinates. Without one, a ring is drawn on the ground. */
  ghost?(dab: Dab): three.Mesh;
}

/** Short numbers keep the log and the curl command readable. */
export function rounded(value: number): number {
  return Math.round(value * 100) / 100;
}

export function vectorOf({ x, y, z }: three.Vector3): Vector {
  return [rounded(x), rounded(y), rounded(z)];
}

export function boxOf({ min, max }: three.Box3): Box {
  return { min: vectorOf(min.clone().round()), max: vectorOf(max.clone().round()) };
}

export function cubeAround(point: three.Vector3, reach: number): three.Box3 {
  return new three.Box3(point.clone(), point.clone()).expandByScalar(reach);
}

/** A cube with the middle of its floor at a point. */
export function cubeOn(point: three.Vector3, side: number): three.Box3 {
  return cubeAround(point, side / 2).translate(new three.Vector3(0, side / 2, 0));
}

export function ghostOf(geometry: three.BufferGeometry, place: three.Vector3): three.Mesh {
  const ghost = new three.Mesh(geometry);
  ghost.position.copy(place);
  return ghost;
}

export function ghostOfBox(box: three.Box3): three.Mesh {
  const size = box.getSize(new three.Vector3());
  return ghostOf(new three.BoxGeometry(...size.toArray()), box.getCenter(new three.Vector3()));
}
