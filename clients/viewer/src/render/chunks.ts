/** The pieces of terrain in the scene, and picking among them. */

import * as three from "three";
import type { Piece } from "../messages.js";

export interface Spot {
  point: three.Vector3;
  normal: three.Vector3;
}

function geometryOf(piece: Piece): three.BufferGeometry {
  const geometry = new three.BufferGeometry();
  geometry.setAttribute("position", new three.BufferAttribute(piece.positions, 3));
  geometry.setAttribute("normal", new three.BufferAttribute(piece.normals, 4, true));
  geometry.setAttribute("materials", new three.BufferAttribute(piece.materials, 4));
  geometry.setIndex(new three.BufferAttribute(piece.indices, 1));
  geometry.computeBoundingBox();
  geometry.boundingSphere = geometry.boundingBox!.getBoundingSphere(new three.Sphere());
  return geometry;
}

export class Chunks {
  readonly scene = new three.Scene();
  private readonly drawn = new Map<string, { piece: Piece; mesh: three.Mesh; box: three.Box3 }>();

  constructor(private readonly materialFor: (lod: number) => three.Material) {}

  get pieces(): Piece[] {
    return Array.from(this.drawn.values(), ({ piece }) => piece);
  }

  swap(added: readonly Piece[], removed: readonly string[]): void {
    for (const key of [...removed, ...added.map(({ key }) => key)]) {
      const old = this.drawn.get(key)?.mesh;
      old?.removeFromParent();
      old?.geometry.dispose();
      this.drawn.delete(key);
    }
    for (const piece of added) {
      const mesh = new three.Mesh(geometryOf(piece), this.materialFor(piece.lod));
      mesh.position.fromArray(piece.origin);
      mesh.updateMatrixWorld();
      mesh.matrixAutoUpdate = false;
      const box = mesh.geometry.boundingBox!.clone().translate(mesh.position);
      this.drawn.set(piece.key, { piece, mesh, box });
      this.scene.add(mesh);
    }
  }

  /** Where a ray first meets what is drawn. Chunks are tried nearest first, so few are searched. */
  pick(ray: three.Ray): Spot | null {
    const entry = new three.Vector3();
    const crossed = [];
    for (const { mesh, box } of this.drawn.values()) {
      if (box.containsPoint(ray.origin)) crossed.push({ mesh, distance: 0 });
      else if (ray.intersectBox(box, entry))
        crossed.push({ mesh, distance: entry.distanceTo(ray.origin) });
    }
    const caster = new three.Raycaster(ray.origin, ray.direction);
    let spot: Spot | null = null;
    for (const { mesh, distance } of crossed.sort((a, b) => a.distance - b.distance)) {
      if (distance > caster.far) break;
      const [hit] = caster.intersectObject(mesh);
      if (!hit) continue;
      caster.far = hit.distance;
      spot = { point: hit.point, normal: (hit.normal ?? hit.face!.normal).clone().normalize() };
    }
    return spot;
  }
}
