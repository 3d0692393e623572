/** The tools, in the order of their keys. */

import type { Operation } from "karst";
import * as three from "three";
import { type Action, type Dab, boxOf, cubeAround, ghostOf, ghostOfBox, vectorOf } from "./dab.js";
import { FLOOD } from "./flood.js";
import { ROAD } from "./road.js";

export interface Tool {
  name: string;
  hint: string;
  /** An SVG path in a square of 24. */
  icon: string;
  color: number;
  options: ("size" | "material" | "liquid" | "feature" | "revision")[];
  /** A drag follows the ground, or keeps to the plane where it began. Otherwise it is one dab. */
  stroke?: "ground" | "plane";
  /** Clicks or a drag mark a course, and then it is one dab. */
  hasCourse?: boolean;
  /** Place has none of its own: it uses the chosen feature's. */
  action?: Action;
}

const SMOOTH_STRENGTH = 3;

/** A ball, drawn out along the stroke. */
function sweep({ point, previous, size: radius }: Dab): Operation {
  return point.equals(previous)
    ? { op: "sphere", center: vectorOf(point), radius }
    : { op: "capsule", from: vectorOf(previous), to: vectorOf(point), radius };
}

/** A hole that meets a liquid fills with it, as does all of a stroke that began in one. */
async function dig(dab: Dab): Promise<Operation[]> {
  const { land, start, point, previous, size } = dab;
  const over = await land.liquidOver(start);
  const backfill = over ?? land.liquidNear(point, size) ?? land.liquidNear(previous, size);
  return [{ ...sweep(dab), material: "air", backfill }];
}

function ball({ point, size }: Dab): three.Mesh {
  return ghostOf(new three.SphereGeometry(size, 32, 20), point);
}

function brush(op: string, { point, size }: Dab): Operation {
  return { op, center: vectorOf(point), radius: size };
}

export const TOOLS: Tool[] = [
  {
    name: "Look",
    hint: "Drag to turn, scroll to zoom, W A S D to move. Pick a tool to sculpt.",
    icon: "M2 12s4-7 10-7 10 7 10 7-4 7-10 7-10-7-10-7zm7 0a3 3 0 1 0 6 0 3 3 0 0 0-6 0",
    color: 0xffffff,
    options: [],
  },
  {
    name: "Dig",
    hint: "Click or drag to dig. Right drag turns.",
    icon: "m17 3 4 4m-2-2-9 9M7 11l6 6-2.5 2.5C9 21 6 21 3 21c0-3 0-6 1.5-7.5z",
    color: 0xff7a59,
    options: ["size"],
    stroke: "plane",
    action: { ops: dig, ghost: ball },
  },
  {
    name: "Build",
    hint: "Click or drag to add.",
    icon: "M2 20h20M5 20a7 7 0 0 1 14 0M12 3v6M9 6h6",
    color: 0x8fd8ff,
    options: ["size", "material"],
    stroke: "plane",
    action: { ops: (dab) => [{ ...sweep(dab), material: dab.material }], ghost: ball },
  },
  {
    name: "Paint",
    hint: "Change the material, and keep the shape.",
    icon: "m9 12 9-9 3 3-9 9zm0 0c-3 0-4 2-4 4s-1 3-2 4c5 1 9 0 9-5",
    color: 0xffd966,
    options: ["size", "material"],
    stroke: "ground",
    action: { ops: (dab) => [{ ...sweep(dab), material: dab.material, only: ["solid"] }] },
  },
  {
    name: "Smooth",
    hint: "Rub out bumps and edges.",
    icon: "m3 9 3-4 4 4 4-4 4 4 3-3M3 18c6-7 12 5 18-2",
    color: 0xc9a7ff,
    options: ["size"],
    stroke: "ground",
    action: { ops: (dab) => [{ ...brush("smooth", dab), strength: SMOOTH_STRENGTH }] },
  },
  {
    name: "Flatten",
    hint: "Level the ground to the height where you press.",
    icon: "m2 20 4-6h12l4 6zM12 3v7M9 7l3 3 3-3",
    color: 0x9dffc8,
    options: ["size"],
    stroke: "plane",
    action: {
      ops: (dab) => [{ ...brush("flatten", dab), point: vectorOf(dab.start.point), rim: "round" }],
      ghost: ({ point, size }) => ghostOf(new three.CylinderGeometry(size, size, 0.2, 48), point),
    },
  },
  {
    name: "Place",
    hint: "Click to place.",
    icon: "M3 20v-7a9 9 0 0 1 18 0v7h-5v-6a4 4 0 0 0-8 0v6z",
    color: 0xffffff,
    options: ["size", "material", "feature"],
  },
  {
    name: "Restore",
    hint: "Put a box back as it stood at a revision. 0 is as generated.",
    icon: "M3 4v5h5M3.5 9A9 9 0 1 1 3 13m9-6v5l3 2",
    color: 0xffb3d9,
    options: ["size", "revision"],
    stroke: "plane",
    action: {
      ops: ({ point, size, revision }) => [
        { op: "restore", bounds: boxOf(cubeAround(point, size)), at: revision },
      ],
      ghost: ({ point, size }) => ghostOfBox(cubeAround(point, size)),
    },
  },
  {
    name: "Flood",
    hint: "Click in a hollow to fill it, up to Size deep.",
    icon: "M12 2c3 4 4 5.5 4 7.5a4 4 0 0 1-8 0C8 7.5 9 6 12 2M2 19c3-3 4 2 7 0s4-1 6 0 4 1 7-1",
    color: 0x5fc4ff,
    options: ["size", "liquid"],
    action: FLOOD,
  },
  {
    name: "Road",
    hint: "Drag a road; or click its points, and the last one again.",
    icon: "M8 3 3 21M16 3l5 18M12 4v3m0 3v4m0 3v4",
    color: 0xffe9b0,
    options: ["size", "material"],
    hasCourse: true,
    action: ROAD,
  },
];
