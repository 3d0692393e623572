/** Chooses where to stand in a world that is opened with no camera: by the origin, facing a view. */

import { Box3, Vector3 } from "three";
import { type Daemon, worldPath } from "../daemon.js";
import type { Pose } from "./rig.js";

const NEAR_LOD = 4;
const FAR_LOD = 6;
const SURVEY_STEPS = 31; // to each side of the origin, which fills one chunk each way
const STEP = 2 ** NEAR_LOD;
const NEAR_REACH = SURVEY_STEPS * STEP;
const FAR_REACH = SURVEY_STEPS * 2 ** FAR_LOD;

const DISTANCE = 130;
const LIFT = 26; // of the point looked at, so that the sky has its share of the picture
const PITCHES = [-6, -12, -20, -35, -60];
const CLEARANCE = 18;
const BEARINGS = 24;
const FAN = [-0.6, -0.4, -0.2, 0, 0.2, 0.4, 0.6]; // of sight lines, in radians
const SUN_BIAS = 0.3;
const WATER_WORTH = 60; // of a sight line that meets a liquid nearby
const HIGHEST_SKYLINE = 0.2; // as a slope; more would crowd out the sky

const WHOLE = { yaw: 310, pitch: -24, widths: 1.6 };
const OVER_NOTHING: Pose = [0, 0, 0, 30, -20, DISTANCE];

/** The ground's height, or -Infinity where there is none. */
type Ground = (x: number, z: number) => number;

async function survey(
  daemon: Daemon,
  world: string,
  lod: number,
  liquids: boolean,
): Promise<Ground> {
  const [step, side] = [2 ** lod, 2 * SURVEY_STEPS + 1];
  const reach = SURVEY_STEPS * step;
  const query = {
    box: [-reach, -reach, -reach, reach, 2 * reach, reach],
    lod,
    format: "json",
    liquids: String(liquids),
  };
  const path = `${worldPath(world)}/heights`;
  const { data } = await daemon.read<{ data: (number | null)[] }>("heights", "GET", path, {
    query,
  });
  return (x, z) => {
    const [row, column] = [x, z].map((value) => Math.round(value / step) + SURVEY_STEPS);
    return (column >= 0 && column < side ? data[row * side + column] : null) ?? -Infinity;
  };
}

/** The points of a survey's grid that have ground. */
function listGround(ground: Ground, lod: number): Vector3[] {
  const line = Array.from(
    { length: 2 * SURVEY_STEPS + 1 },
    (_, n) => (n - SURVEY_STEPS) * 2 ** lod,
  );
  const points = line.flatMap((x) => line.map((z) => new Vector3(x, ground(x, z), z)));
  return points.filter(({ y }) => y > -Infinity);
}

/** A world with an end, such as a planet or an imported map, is shown whole. */
function frameWhole(far: Ground): Pose | null {
  const box = new Box3().setFromPoints(listGround(far, FAR_LOD));
  const { min, max } = box;
  if (box.isEmpty() || Math.max(-min.x, -min.z, max.x, max.z) >= FAR_REACH / 2) return null;
  const { x, z } = box.getCenter(new Vector3());
  const width = Math.max(max.x - min.x, max.z - min.z) + 2 ** FAR_LOD;
  return [x, min.y, z, WHOLE.yaw, WHOLE.pitch, WHOLE.widths * width];
}

/** Higher where distant, sunlit ground and liquids fill more of the picture; -Infinity if ground is too close. */
function rate([x, y, z, yaw, pitch]: Pose, ground: Ground, bed: Ground): number {
  const [turn, tilt] = [(yaw * Math.PI) / 180, (-pitch * Math.PI) / 180];
  const back = DISTANCE * Math.cos(tilt);
  const eye = [x + back * Math.sin(turn), y + DISTANCE * Math.sin(tilt), z + back * Math.cos(turn)];
  const rise = (ahead: number, aside = 0, of = ground): number =>
    of(eye[0] - ahead * Math.sin(turn + aside), eye[2] - ahead * Math.cos(turn + aside)) - eye[1];
  for (let ahead = 0; ahead < back; ahead += STEP) {
    if (rise(ahead) + ahead * Math.tan(tilt) > -CLEARANCE) return -Infinity;
  }

  const sunlit = 1 - SUN_BIAS * Math.sin(turn); // the afternoon's sun shines toward +x
  let scenery = 0;
  for (const aside of FAN) {
    let [skyline, wasWet] = [-HIGHEST_SKYLINE, false];
    for (let ahead = STEP; ahead < FAR_REACH; ahead += STEP) {
      const slope = rise(ahead, aside) / ahead;
      if (slope <= skyline) continue;
      scenery += (slope - skyline) * (slope < HIGHEST_SKYLINE ? sunlit * ahead : -NEAR_REACH);
      skyline = slope;
      const isWet = ahead < NEAR_REACH - DISTANCE && rise(ahead, aside, bed) < rise(ahead, aside);
      if (isWet && !wasWet) scenery += WATER_WORTH;
      wasWet ||= isWet;
    }
  }
  return scenery;
}

export async function findViewpoint(daemon: Daemon, world: string): Promise<Pose> {
  const [near, far, bed] = await Promise.all([
    ...[NEAR_LOD, FAR_LOD].map((lod) => survey(daemon, world, lod, true)),
    survey(daemon, world, NEAR_LOD, false),
  ]);
  const ground: Ground = (x, z) => (Math.hypot(x, z) < NEAR_REACH ? near : far)(x, z);
  const whole = frameWhole(far);
  const [footing] = listGround(near, NEAR_LOD).sort(
    (a, b) => Math.hypot(a.x, a.z) - Math.hypot(b.x, b.z),
  );
  if (whole || !footing) return whole ?? OVER_NOTHING;

  const { x, y, z } = footing;
  const poseAt = (yaw: number, pitch: number): Pose => [x, y + LIFT, z, yaw, pitch, DISTANCE];
  for (const pitch of PITCHES) {
    const poses = Array.from({ length: BEARINGS }, (_, n) => poseAt((360 * n) / BEARINGS, pitch));
    const ratings = poses.map((pose) => rate(pose, ground, bed));
    const best = Math.max(...ratings);
    if (best > -Infinity) return poses[ratings.indexOf(best)];
  }
  return poseAt(0, -90);
}
