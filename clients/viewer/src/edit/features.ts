/** What the Place tool can place: the landforms, and every grammar preset that the daemon has. */

import type { Operation } from "karst";
import * as three from "three";
import type { Presets } from "../daemon.js";
import {
  type Action,
  boxOf,
  cubeAround,
  cubeOn,
  type Dab,
  ghostOf,
  ghostOfBox,
  rounded,
  vectorOf,
} from "./dab.js";

export interface Feature extends Action {
  group: string;
  name: string;
  description: string;
  takesMaterial?: boolean;
}

const UP = new three.Vector3(0, 1, 0);
const CAVE_LENGTH = 12; // times the size, as are the other lengths here
const RULES_REACH = 4;
const HILL_REACH = 40; // in voxels: the least in which the presets for hillsides find a slope
const GRAMMAR_ITERATIONS = 24;

/** From the dab's point, with the camera's right as x. */
function aside({ forward, size }: Dab, x: number, y: number, ahead = 0): three.Vector3 {
  const right = forward.clone().cross(UP);
  return right.multiplyScalar(x).setY(y).addScaledVector(forward, ahead).multiplyScalar(size);
}

/** Out of the face that was clicked; on level ground, toward the camera. */
function outward({ normal, forward }: Dab): three.Vector3 {
  return Math.abs(normal.y) < 0.9 ? normal.clone().setY(0).normalize() : forward.clone().negate();
}

function archCurve(dab: Dab): three.Vector3[] {
  return [
    aside(dab, -3.4, -0.8),
    aside(dab, -3.3, 6, 0.5),
    aside(dab, 2.4, 5.4),
    aside(dab, 3.4, -0.8),
  ];
}

const arch: Action = {
  ops: (dab) => [
    {
      op: "arch",
      points: archCurve(dab).map(vectorOf),
      radius: rounded(Math.max(1.2, 0.45 * dab.size)),
      taper: 1.6,
      end_taper: 1.1,
      material: dab.material,
      translate: vectorOf(dab.point),
    },
  ],
  ghost: (dab) => {
    const curve = new three.CubicBezierCurve3(...archCurve(dab));
    return ghostOf(new three.TubeGeometry(curve, 32, 0.6 * dab.size, 12), dab.point);
  },
};

/** The operation fills from its own origin, with its back at x = 0. */
function overhangFrame(dab: Dab): { size: three.Vector3; turn: number; corner: three.Vector3 } {
  const size = new three.Vector3(4, 4.5, 8).multiplyScalar(dab.size);
  const { x, z } = outward(dab);
  const turn = Math.atan2(-z, x);
  const corner = size.clone().multiply({ x: -0.3, y: -0.12, z: -0.5 }).applyAxisAngle(UP, turn);
  return { size, turn, corner: corner.add(dab.point) };
}

const overhang: Action = {
  ops: (dab) => {
    const { size, turn, corner } = overhangFrame(dab);
    const rotate = [0, rounded(three.MathUtils.radToDeg(turn)), 0];
    const { material } = dab;
    return [
      { op: "overhang", size: vectorOf(size), material, rotate, translate: vectorOf(corner) },
    ];
  },
  ghost: (dab) => {
    const { size, turn, corner } = overhangFrame(dab);
    const box = new three.BoxGeometry(...size.toArray());
    return ghostOf(box.translate(size.x / 2, size.y / 2, size.z / 2).rotateY(turn), corner);
  },
};

function inward(dab: Dab): three.Vector3 {
  return dab.forward.clone().addScaledVector(dab.normal, -0.5).normalize();
}

const cave: Action = {
  ops: (dab) => [
    {
      op: "cave",
      start: vectorOf(dab.point),
      direction: vectorOf(inward(dab)),
      radius: dab.size,
      steps: CAVE_LENGTH * dab.size,
      decay: 0.04,
      gravity: 0.05,
      seed: dab.seed,
    },
  ],
  ghost: (dab) => {
    const ends = [-0.6, CAVE_LENGTH].map((far) => inward(dab).multiplyScalar(far * dab.size));
    const line = new three.LineCurve3(ends[0], ends[1]);
    return ghostOf(new three.TubeGeometry(line, 1, dab.size, 24), dab.point);
  },
};

const LANDFORMS = [
  { name: "arch", description: "An arch of rock across the view.", takesMaterial: true, ...arch },
  { name: "overhang", description: "An undercut cliff.", takesMaterial: true, ...overhang },
  { name: "cave", description: "A winding tunnel into the ground.", ...cave },
];

/** At the default size, these come out about as large as their grammars draw them. */
const STRUCTURE_SIDES: Record<string, number> = { bridge: 19, castle: 22, house: 6.5, station: 21 };
const OTHER_STRUCTURE_SIDE = 8;

/** It is sunk a little, so that it stands firm on uneven ground. */
function structureBox({ point, size }: Dab, preset: string): three.Box3 {
  const side = STRUCTURE_SIDES[preset] ?? OTHER_STRUCTURE_SIDE;
  return cubeOn(point.clone().addScaledVector(UP, -2), side * size);
}

function rulesBox({ point, size }: Dab): three.Box3 {
  return cubeAround(point, RULES_REACH * size);
}

/** A grammar for cliffs works from the floor of its bounds, so that lies just under the point. */
function cliffBox({ point, size }: Dab, preset: string): three.Box3 {
  if (preset.startsWith("hill_"))
    return cubeAround(point, Math.max(HILL_REACH, RULES_REACH * size));
  return cubeOn(point.clone().addScaledVector(UP, -size), 2 * RULES_REACH * size);
}

function facingOf(dab: Dab): string {
  const { x, z } = outward(dab);
  return Math.abs(x) > Math.abs(z) ? (x > 0 ? "+x" : "-x") : z > 0 ? "+z" : "-z";
}

interface PresetKind {
  op: string;
  group: string;
  box(dab: Dab, preset: string): three.Box3;
  /** The field that takes the box. */
  boxField: "fit" | "bounds";
  more?(dab: Dab, preset: string): object;
}

/** These grammars cut one step further with each iteration. */
const STEPWISE = ["caves", "overhangs"];

const PRESET_KINDS: PresetKind[] = [
  { op: "shape_grammar", group: "Structures", box: structureBox, boxField: "fit" },
  {
    op: "voxel_grammar",
    group: "Voxel grammars, for cliffs and hills",
    box: cliffBox,
    boxField: "bounds",
    more: (dab, preset) => ({
      facing: facingOf(dab),
      ...(STEPWISE.includes(preset) && { iterations: GRAMMAR_ITERATIONS }),
    }),
  },
  { op: "automaton", group: "Automata", box: rulesBox, boxField: "bounds" },
  { op: "detail", group: "Surface detail", box: rulesBox, boxField: "bounds" },
];

function presetAction({ op, box, boxField, more }: PresetKind, preset: string): Action {
  const opAt = (dab: Dab): Operation => ({
    op,
    preset,
    [boxField]: boxOf(box(dab, preset)),
    seed: dab.seed,
    ...more?.(dab, preset),
  });
  return { ops: (dab) => [opAt(dab)], ghost: (dab) => ghostOfBox(box(dab, preset)) };
}

export function listFeatures(presets: Presets): Feature[] {
  const fromPresets = PRESET_KINDS.flatMap((kind) =>
    Object.entries(presets[kind.op] ?? {}).map(([name, { description = "" }]) => ({
      group: kind.group,
      name,
      description,
      ...presetAction(kind, name),
    })),
  );
  return [...LANDFORMS.map((landform) => ({ group: "Landforms", ...landform })), ...fromPresets];
}
