/** What tools ask about the land before they make an operation. */

import type { Box, Material } from "karst";
import type { Terrain, TerrainHit } from "karst/three";
import * as three from "three";
import { type Daemon, worldPath } from "../daemon.js";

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

  /** A liquid that stands over a point, or whose surface a ball there meets. */
  liquidNear(point: three.Vector3, radius: number): Pool | undefined {
    if (!this.materials.some(({ kind }) => kind === "liquid")) return undefined;
    const reach = radius + MARGIN;
    let pool = this.poolAt(this.cast(point.clone().addScaledVector(UP, 0.05), UP));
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

  private cast(origin: three.Vector3, direction: three.Vector3): TerrainHit | null {
    return this.terrain.pick(new three.Ray(origin, direction), { liquids: true });
  }

  private poolAt(hit: TerrainHit | null): Pool | undefined {
    const material = hit && this.materials[hit.material];
    if (material?.kind !== "liquid" || Math.abs(hit!.normal.y) < LEAST_LEVEL_NORMAL)
      return undefined;
    return { material: material.name, level: Math.round(hit!.point.y * LEVEL_STEPS) / LEVEL_STEPS };
  }
}
