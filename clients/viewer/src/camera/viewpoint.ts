/** Chooses where to stand in a world that is opened with no camera. */

import { type Daemon, worldPath } from "../daemon.js";
import type { Pose } from "./rig.js";

const LOD = 4;
const STEP = 2 ** LOD;
const REACH = 496;
const SIDE = (2 * REACH) / STEP + 1;

const DISTANCE = 150;
const LIFT = 14; // of the point looked at, so that the sky has its share of the picture
const PITCHES = [-11, -18, -28, -40, -60];
const CLEARANCE = 16;
const BEARINGS = 24;
const MAX_SCENERY_SLOPE = 0.2; // higher ground would leave the picture

const OVER_NOTHING: Pose = [0, 0, 0, 30, -20, DISTANCE];

/** The ground's height, or null where there is none. */
type Ground = (x: number, z: number) => number | null;

/** The place nearest the origin that has ground. */
function findFooting(ground: Ground): [x: number, y: number, z: number] | null {
  let nearest: [number, number, number] | null = null;
  for (let x = -REACH; x <= REACH; x += STEP) {
    for (let z = -REACH; z <= REACH; z += STEP) {
      const y = ground(x, z);
      if (y !== null && (!nearest || Math.hypot(x, z) < Math.hypot(nearest[0], nearest[2])))
        nearest = [x, y, z];
    }
  }
  return nearest;
}

/** Higher for more rising ground ahead; -Infinity if the ground is in the way. */
function rate([x, y, z, yaw, pitch]: Pose, ground: Ground): number {
  const [turn, tilt] = [(yaw * Math.PI) / 180, (-pitch * Math.PI) / 180];
  const rise = (ahead: number, aside = 0): number =>
    (ground(x - ahead * Math.sin(turn + aside), z - ahead * Math.cos(turn + aside)) ?? -Infinity) - y;
  for (let back = STEP; back <= DISTANCE; back += STEP) {
    const headroom = back * Math.sin(tilt) - rise(-back * Math.cos(tilt));
    if (headroom < (CLEARANCE * back) / DISTANCE) return -Infinity;
  }
  let scenery = 0;
  for (const aside of [-0.4, 0, 0.4]) {
    for (let ahead = DISTANCE; ahead < REACH; ahead += STEP) {
      const slope = Math.max(-1, rise(ahead, aside) / (ahead + DISTANCE));
      scenery += ahead * Math.min(slope, 2 * MAX_SCENERY_SLOPE - slope);
    }
  }
  return scenery;
}

export async function findViewpoint(daemon: Daemon, world: string): Promise<Pose> {
  const box = [-REACH, -REACH, -REACH, REACH, 2 * REACH, REACH];
  const { data } = await daemon.read<{ data: (number | null)[] }>(
    "GET",
    `${worldPath(world)}/heights`,
    { query: { box, lod: LOD, format: "json" } },
  );
  const ground: Ground = (x, z) => {
    if (Math.max(Math.abs(x), Math.abs(z)) > REACH) return null;
    return data[Math.round((x + REACH) / STEP) * SIDE + Math.round((z + REACH) / STEP)];
  };

  const footing = findFooting(ground);
  if (!footing) return OVER_NOTHING;
  const [x, y, z] = footing;
  const poseAt = (yaw: number, pitch: number): Pose => [x, y + LIFT, z, yaw, pitch, DISTANCE];
  for (const pitch of PITCHES) {
    const poses = Array.from({ length: BEARINGS }, (_, n) => poseAt((360 * n) / BEARINGS, pitch));
    const ratings = poses.map((pose) => rate(pose, ground));
    const best = Math.max(...ratings);
    if (best > -Infinity) return poses[ratings.indexOf(best)];
  }
  return poseAt(0, -90);
}
