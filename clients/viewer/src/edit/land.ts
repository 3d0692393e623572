/** What tools ask about the land before they make an operation. */

import type { Box, Material } from "karst";
import type { Terrain, TerrainHit } from "karst/three";
import * as three from "three";
import { type Daemon, worldPath } from "../daemon.js";
import type { Spot } from "./dab.js";

const UP = new three.Vector3(0, 1, 0);
const DOWN = new three.Vector3(0, -1, 0);
const PROBES = 32;
const GOLDEN_ANGLE = 2.39996;
const MARGIN = 1; // around a hole, within which a liquid runs in
const LEVEL_STEPS = 16; // to a voxel; a mesh has the level only roughly
const LEAST_LEVEL_NORMAL = 0.9;

/** As an operation's `backfill`. */
export interface Pool {
  material: string;
  level: number;
}

function poolOf({ name }: Material, level: number): Pool {
  return { material: name, level: Math.round(level * LEVEL_STEPS) / LEVEL_STEPS };
}

export class Land {
  constructor(
    private readonly daemon: Daemon,
    private readonly world: string,
    private readonly terrain: Terrain,
  ) {}

  get materials(): readonly Material[] {
    return this.terrain.materials;
  }

  /** What is drawn first under a point, be it a liquid. */
  materialUnder(point: three.Vector3): Material | undefined {
    const hit = this.cast(point.clone().add(UP), DOWN);
    return hit ? this.materials[hit.material] : undefined;
  }

  /** The liquid that covers a spot. Under a roof no ray finds it, but the replica's samples do. */
  async liquidOver({ point, normal }: Spot): Promise<Pool | undefined> {
    if (!this.hasLiquids) return undefined;
    const outside = point.clone().add(normal);
    const open = this.poolAt(this.cast(outside, UP));
    if (open) return open;
    const material = this.materials[(await this.terrain.replica.sample(outside.toArray())) ?? 0];
    if (material.kind !== "liquid") return undefined;
    const [nearest] = this.terrain.meshes
      .filter(({ userData }) => userData.layer === "liquid")
      .map(({ geometry, position }) => geometry.boundingBox!.clone().translate(position))
      .filter(({ max }) => max.y >= outside.y)
      .sort((a, b) => a.distanceToPoint(outside) - b.distanceToPoint(outside));
    return nearest && poolOf(material, nearest.max.y);
  }

  /** A liquid whose surface or open bed a ball meets. */
  liquidNear(point: three.Vector3, radius: number): Pool | undefined {
    if (!this.hasLiquids) return undefined;
    const reach = radius + MARGIN;
    let pool: Pool | undefined;
    for (let n = 1; n <= PROBES && !pool; n++) {
      const across = reach * Math.sqrt(n / PROBES);
      const rise = Math.sqrt(Math.max(reach ** 2 - across ** 2, 0)) + MARGIN;
      const probe = new three.Vector3()
        .setFromCylindricalCoords(across, n * GOLDEN_ANGLE, 0)
        .add(point);
      const under = this.cast(probe.clone().addScaledVector(UP, rise), DOWN);
      if (!under || under.point.y < point.y - rise) continue;
      pool =
        this.poolAt(under) ?? this.poolAt(this.cast(under.point.addScaledVector(UP, 0.05), UP));
    }
    return pool;
  }

  /** The ground's height at each whole x and z of a box, by x first; null where it has none. */
  async heights({ min, max }: Box): Promise<(number | null)[]> {
    const query = { box: [...min, ...max], format: "json" };
    const path = `${worldPath(this.world)}/heights`;
    return (await this.daemon.read<{ data: (number | null)[] }>("heights", "GET", path, { query }))
      .data;
  }

  private get hasLiquids(): boolean {
    return this.materials.some(({ kind }) => kind === "liquid");
  }

  private cast(origin: three.Vector3, direction: three.Vector3): TerrainHit | null {
    return this.terrain.pick(new three.Ray(origin, direction), { liquids: true });
  }

  private poolAt(hit: TerrainHit | null): Pool | undefined {
    const material = hit && this.materials[hit.material];
    if (material?.kind !== "liquid" || Math.abs(hit!.normal.y) < LEAST_LEVEL_NORMAL)
      return undefined;
    return poolOf(material, hit!.point.y);
  }
}
