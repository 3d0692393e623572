/** The default models of props: few triangles, with colours at their vertices. */

import * as three from "three";

const BARK = 0x5d4630;
const FIRST_FAR_LOD = 2;
const GOLDEN_ANGLE = 2.39996;

type Place = readonly [x: number, y: number, z: number];
type Shades = readonly [low: number, high: number];

/** From -1 to 1, and the same for every vertex at one place. */
function wobble({ x, y, z }: three.Vector3): number {
  return Math.sin(7.1 * x + 3.3 * Math.sin(5.3 * y)) * Math.cos(6.7 * z + 2.9 * y);
}

/** Gathers parts into one geometry. */
class Modeller {
  private readonly values = {
    position: [] as number[],
    normal: [] as number[],
    color: [] as number[],
  };

  /** Its colour runs from the low shade to the high one as `share` does from 0 to 1. */
  vertex(position: three.Vector3, normal: three.Vector3, [low, high]: Shades, share: number): void {
    const color = new three.Color(low).lerp(new three.Color(high), Math.min(Math.max(share, 0), 1));
    this.values.position.push(...position.toArray());
    this.values.normal.push(...normal.normalize().toArray());
    this.values.color.push(...color.toArray());
  }

  /** A lumpy ball, whose faces show a little. */
  lump(middle: Place, size: Place, shades: Shades, detail: number, smoothness = 0.6): void {
    const { position } = new three.IcosahedronGeometry(1, detail).attributes;
    const [center, radii] = [new three.Vector3(...middle), new three.Vector3(...size)];
    for (let first = 0; first < position.count; first += 3) {
      const units = [0, 1, 2].map((n) =>
        new three.Vector3().fromBufferAttribute(position, first + n),
      );
      const [a, b, c] = units.map((unit) =>
        unit
          .clone()
          .multiplyScalar(1 + 0.17 * wobble(unit.clone().add(center)))
          .multiply(radii)
          .add(center),
      );
      const flat = new three.Triangle(a, b, c).getNormal(new three.Vector3());
      [a, b, c].forEach((corner, n) =>
        this.vertex(
          corner,
          flat.clone().lerp(units[n], smoothness),
          shades,
          0.5 + 0.55 * units[n].y,
        ),
      );
    }
  }

  /** Upright, with a ragged hem that a shallow underside closes. */
  cone(foot: number, top: number, radius: number, sides: number, shades: Shades): void {
    const up = new three.Vector3(0, 1, 0);
    for (let side = 0; side < sides; side++) {
      const [a, b] = [side, (side + 1) % sides].map((n) => {
        const [angle, reach] = [foot - (2 * Math.PI * n) / sides, radius * (n % 2 ? 0.8 : 1)];
        return new three.Vector3(
          reach * Math.cos(angle),
          foot + 0.1 * radius * (n % 2),
          reach * Math.sin(angle),
        );
      });
      const outward = (hem: three.Vector3): three.Vector3 =>
        hem.clone().setY(0).normalize().setY(0.6);
      for (const hem of [a, b]) this.vertex(hem, outward(hem), shades, 0.9);
      this.vertex(up.clone().multiplyScalar(top), outward(a.clone().add(b)), shades, 0.25);
      for (const hem of [b, a, up.clone().multiplyScalar(foot + 0.3 * radius)])
        this.vertex(hem, up.clone().negate(), shades, 0);
    }
  }

  /** It starts underground, so that it stands on a slope too. */
  trunk(top: number, radius: number, sides: number): void {
    const shape = new three.CylinderGeometry(0.55 * radius, radius, top + 1, sides, 1, true);
    const { position, normal } = shape.translate(0, (top - 1) / 2, 0).toNonIndexed().attributes;
    for (let n = 0; n < position.count; n++) {
      const [at, out] = [position, normal].map((of) =>
        new three.Vector3().fromBufferAttribute(of, n),
      );
      this.vertex(at, out, [BARK, BARK], 0);
    }
  }

  finish(): three.BufferGeometry {
    const geometry = new three.BufferGeometry();
    for (const [name, values] of Object.entries(this.values))
      geometry.setAttribute(name, new three.Float32BufferAttribute(values, 3));
    return geometry;
  }
}

function tree(model: Modeller, isFar: boolean): void {
  const shades = [0x21421f, 0x5a8836] as const;
  const [boughs, detail] = isFar ? [3, 0] : [5, 1];
  model.trunk(8, 0.75, isFar ? 3 : 6);
  model.lump([0, 9.8, 0], isFar ? [4, 3.7, 4] : [3.6, 3.2, 3.6], shades, detail);
  for (let n = 0; n < boughs; n++) {
    const [angle, radius] = [n * GOLDEN_ANGLE, (isFar ? 3.4 : 2.9) - 0.15 * n];
    const middle = [2.8 * Math.cos(angle), 6.4 + 0.5 * n, 2.8 * Math.sin(angle)] as const;
    model.lump(middle, [radius, 0.8 * radius, radius], shades, detail);
  }
}

function pine(model: Modeller, isFar: boolean): void {
  const tiers = isFar ? 3 : 5;
  model.trunk(5, 0.6, isFar ? 3 : 6);
  for (let n = 0; n < tiers; n++) {
    const foot = 3 + (14 * n) / tiers;
    model.cone(
      foot,
      foot + 2 + 14 / tiers,
      4.6 * (1 - (0.85 * n) / tiers),
      isFar ? 6 : 12,
      [0x16301f, 0x3c6b3c],
    );
  }
}

function bush(model: Modeller, isFar: boolean): void {
  for (let n = 0; n < (isFar ? 2 : 3); n++) {
    const [angle, radius] = [n * GOLDEN_ANGLE, 1.6 - 0.25 * n];
    const middle = [0.9 * Math.cos(angle), 0.55 * radius, 0.9 * Math.sin(angle)] as const;
    model.lump(middle, [radius, 0.9 * radius, radius], [0x284a22, 0x568236], isFar ? 0 : 1);
  }
}

/** Both sides of a blade are lit as the ground is, so that a meadow is not speckled. */
function grass(model: Modeller): void {
  for (let n = 0; n < 7; n++) {
    const out = new three.Vector3(Math.cos(n * GOLDEN_ANGLE), 0, Math.sin(n * GOLDEN_ANGLE));
    const root = out
      .clone()
      .multiplyScalar(0.1 + 0.07 * n)
      .setY(-0.1);
    const [left, right] = [1, -1].map((way) =>
      new three.Vector3(out.z, 0, -out.x).multiplyScalar(0.11 * way).add(root),
    );
    const tip = root
      .clone()
      .addScaledVector(out, 0.3)
      .setY(1.15 - 0.07 * n);
    for (const corner of [left, right, tip, right, left, tip])
      model.vertex(corner, new three.Vector3(0, 1, 0), [0x487a30, 0x7fa548], corner.y);
  }
}

function rock(model: Modeller, isFar: boolean): void {
  const shades = [0x565853, 0x8c8e86] as const;
  model.lump([0, 0.35, 0], [1.6, 1.1, 1.25], shades, 0, 0.15);
  if (!isFar) model.lump([1.3, 0.1, 0.8], [0.7, 0.5, 0.6], shades, 0, 0.15);
}

/** A post with a knob, for a name that has no model. */
function marker(model: Modeller): void {
  model.trunk(2, 0.2, 4);
  model.lump([0, 2.3, 0], [0.6, 0.6, 0.6], [0x9a9a9a, 0xe0e0e0], 0);
}

const BUILDERS = new Map(Object.entries({ tree, pine, bush, grass, rock }));
const LEANS = new Map(Object.entries({ bush: 0.5, grass: 0.7, rock: 1 }));

/** The caller owns the geometry. */
export function defaultModel(name: string, lod: number, material: three.Material): three.Mesh {
  const model = new Modeller();
  (BUILDERS.get(name) ?? marker)(model, lod >= FIRST_FAR_LOD);
  const mesh = new three.Mesh(model.finish(), material);
  mesh.userData = { lean: LEANS.get(name) ?? 0, variety: 0.22 };
  return mesh;
}
