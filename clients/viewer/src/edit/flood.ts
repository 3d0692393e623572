/** The Flood tool. It stops under a hollow's rim, since a flood that leaked would end in a wall. */

import { KarstError, type Material, type Operation } from "karst";
import * as three from "three";
import { type Action, boxOf, type Dab, ghostOf } from "./dab.js";

const REACH = 128; // of a lake from the click, in x and z
const SIDE = 2 * REACH + 1;
const MOST_DEPTH = 96; // under the click
const BANK = 2; // around the water, in its bounds
const PREVIEW_SIZES = 3;
const WATER = { color: "#1f6f9a", kind: "liquid" };

/**
 * The box around the water that stands at a level over the middle column, whose x and z count from
 * there. Null if the water would reach the edge, or fall through.
 */
function lakeAt(heights: (number | null)[], level: number): three.Box3 | null {
  const box = new three.Box3();
  const corner = new three.Vector3();
  const reached = new Set([REACH * SIDE + REACH]);
  for (const column of reached) {
    const height = heights[column];
    if (height !== null && height >= level) continue;
    const [x, z] = [Math.floor(column / SIDE) - REACH, (column % SIDE) - REACH];
    if (height === null || Math.max(Math.abs(x), Math.abs(z)) === REACH) return null;
    box.expandByPoint(corner.set(x, height, z)).expandByPoint(corner.setY(level));
    for (const step of [1, -1, SIDE, -SIDE]) reached.add(column + step);
  }
  return box;
}

function highestLevel({ point, size }: Dab): number {
  return Math.floor(point.y + size);
}

function freeName(materials: readonly Material[]): string {
  let name = "water";
  for (let n = 2; materials.some((material) => material.name === name); n++) name = `water${n}`;
  return name;
}

async function flood(dab: Dab): Promise<Operation[]> {
  const { point, normal, land, liquid } = dab;
  const middle = point.clone().add(normal).round().setY(0);
  const [bottom, top] = [point.y - MOST_DEPTH, highestLevel(dab) + MOST_DEPTH];
  const around = new three.Box3(
    new three.Vector3(-REACH, bottom, -REACH),
    new three.Vector3(REACH, top, REACH),
  );
  const heights = await land.heights(boxOf(around.translate(middle)));
  for (let level = highestLevel(dab); level > point.y - 1; level--) {
    const lake = lakeAt(heights, level);
    if (!lake || lake.isEmpty()) continue;
    const material = liquid?.name ?? freeName(land.materials);
    const bounds = boxOf(lake.expandByScalar(BANK).translate(middle));
    const ops = [{ op: "flood", start: [middle.x, level, middle.z], level, material, bounds }];
    return liquid
      ? ops
      : [{ op: "add_materials", materials: [{ name: material, ...WATER }] }, ...ops];
  }
  const detail = "no hollow under the open sky holds water here. Dig one, or build a dam";
  throw new KarstError({ status: 422, detail });
}

export const FLOOD: Action = {
  ops: flood,
  ghost: (dab) => {
    const radius = PREVIEW_SIZES * dab.size;
    const surface = dab.point.clone().setY(highestLevel(dab));
    return ghostOf(new three.CylinderGeometry(radius, radius, 0.1, 48), surface);
  },
};
