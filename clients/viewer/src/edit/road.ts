/** The Road tool: a road through the points of a course, or with a liquid a canal. */

import type { Operation } from "karst";
import * as three from "three";
import { type Action, type Dab, ghostOf, vectorOf } from "./dab.js";

const BLEND_SIZES = 2;
const CAUSEWAY_HEIGHT = 2; // over a liquid
const PREVIEW_STEPS = 8; // between two points
const PREVIEW_LIFT = 0.4;

function isCanal({ land, material }: Dab): boolean {
  return land.materials.some(({ name, kind }) => name === material && kind === "liquid");
}

/** A canal keeps one height, since its water does not flow. */
function pointsOf(dab: Dab): three.Vector3[] {
  const { course, land } = dab;
  if (isCanal(dab)) return course.map((point) => point.clone().setY(Math.round(course[0].y)));
  return course.map((point) => {
    const isWet = land.materialUnder(point)?.kind === "liquid";
    return point.clone().setY(point.y + (isWet ? CAUSEWAY_HEIGHT : 0));
  });
}

/** Its embankments are of the first ground that it crosses. */
function road(dab: Dab): Operation[] {
  const { course, land, size, material } = dab;
  const fill = course
    .map((point) => land.materialUnder(point))
    .find((under) => under?.kind === "solid");
  const points = pointsOf(dab).map(vectorOf);
  return [
    { op: "road", points, width: size, blend: BLEND_SIZES * size, material, fill: fill?.name },
  ];
}

/** Its crown, along a curve that is much like the road's own. */
function ribbon(dab: Dab): three.Mesh {
  const [points, half] = [pointsOf(dab), dab.size / 2];
  const origin = points[0].clone().setY(points[0].y + PREVIEW_LIFT);
  if (points.length < 2) return ghostOf(new three.CylinderGeometry(half, half, 0.1, 32), origin);
  const curve = new three.CatmullRomCurve3(points.map((point) => point.clone().sub(points[0])));
  const steps = PREVIEW_STEPS * (points.length - 1);
  const edges = curve.getPoints(steps).flatMap((middle, n) => {
    const { x, z } = curve.getTangent(n / steps);
    const aside = new three.Vector3(z, 0, -x).setLength(half);
    return [middle.clone().sub(aside), middle.add(aside)];
  });
  const geometry = new three.PlaneGeometry(1, 1, 1, steps).setFromPoints(edges);
  geometry.computeVertexNormals();
  return ghostOf(geometry, origin);
}

export const ROAD: Action = { ops: road, ghost: ribbon };
