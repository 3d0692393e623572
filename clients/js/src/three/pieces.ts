/** The meshes of one source in the scene, and picking among them. */

import * as three from "three";
import type { Vector } from "../types.js";
import type { Piece, PiecePlace, Step } from "../worker/messages.js";

/** One layer of one chunk. Its geometry has `position`, `normal` and `materials`. */
export interface TerrainMesh extends three.Mesh<three.BufferGeometry, three.Material> {
  userData: PiecePlace;
}

export interface TerrainHit {
  /** In the scene's coordinates. */
  point: three.Vector3;
  normal: three.Vector3;
  /** The same point in voxels, as operations take it. */
  position: Vector;
  /** An index into the terrain's `materials`. */
  material: number;
}

/** three.js would otherwise make a material for each mesh, only to have it replaced. */
const UNDRESSED: three.Material = new three.MeshBasicMaterial();

function geometryOf(piece: Piece): three.BufferGeometry {
  const geometry = new three.BufferGeometry();
  geometry.setAttribute("position", new three.BufferAttribute(piece.positions, 3));
  geometry.setAttribute("normal", new three.BufferAttribute(piece.normals, 4, true));
  geometry.setAttribute("materials", new three.BufferAttribute(piece.materials, 4));
  geometry.setIndex(new three.BufferAttribute(piece.indices, 1));
  geometry.boundingBox = new three.Box3().setFromArray(piece.bounds);
  geometry.boundingSphere = geometry.boundingBox.getBoundingSphere(new three.Sphere());
  return geometry;
}

export class Pieces extends three.Group {
  private readonly drawn = new Map<number, { mesh: TerrainMesh; box: three.Box3 }>();

  /** `dress` gives a new mesh its material. */
  constructor(private readonly dress: (mesh: TerrainMesh) => void) {
    super();
  }

  get meshes(): TerrainMesh[] {
    return this.children as TerrainMesh[];
  }

  take({ removed, added }: Pick<Step, "removed" | "added">): void {
    for (const id of removed) {
      const old = this.drawn.get(id)?.mesh;
      old?.removeFromParent();
      old?.geometry.dispose();
      this.drawn.delete(id);
    }
    for (const piece of added) {
      const { chunk, lod, layer } = piece;
      const plain = new three.Mesh(geometryOf(piece), UNDRESSED);
      const mesh: TerrainMesh = Object.assign(plain, { userData: { chunk, lod, layer } });
      mesh.position.fromArray(piece.origin);
      mesh.updateMatrix();
      mesh.matrixAutoUpdate = false;
      this.dress(mesh);
      const box = mesh.geometry.boundingBox!.clone().translate(mesh.position);
      this.drawn.set(piece.id, { mesh, box });
      this.add(mesh);
    }
  }

  removeAll(): void {
    this.take({ removed: [...this.drawn.keys()], added: [] });
  }

  /** Chunks are tried nearest first, so few are searched. */
  pick(ray: three.Ray, meetsLiquids: boolean): TerrainHit | null {
    this.updateWorldMatrix(true, false);
    const local = ray.clone().applyMatrix4(this.matrixWorld.clone().invert());
    const entry = new three.Vector3();
    const crossed = [];
    for (const { mesh, box } of this.drawn.values()) {
      if (mesh.userData.layer === "liquid" && !meetsLiquids) continue;
      if (box.containsPoint(local.origin)) crossed.push({ mesh, distance: 0 });
      else if (local.intersectBox(box, entry))
        crossed.push({
          mesh,
          distance: entry.applyMatrix4(this.matrixWorld).distanceTo(ray.origin),
        });
    }
    const caster = new three.Raycaster(ray.origin, ray.direction);
    let nearest: TerrainHit | null = null;
    for (const { mesh, distance } of crossed.sort((a, b) => a.distance - b.distance)) {
      if (distance > caster.far) break;
      mesh.updateMatrixWorld(true);
      const [hit] = caster.intersectObject(mesh);
      if (!hit) continue;
      caster.far = hit.distance;
      nearest = this.describe(mesh, hit);
    }
    return nearest;
  }

  private describe(mesh: TerrainMesh, hit: three.Intersection): TerrainHit {
    const { a, normal } = hit.face!;
    const weights = hit.barycoord?.toArray() ?? [1];
    const corner = weights.indexOf(Math.max(...weights));
    const toScene = new three.Matrix3().getNormalMatrix(this.matrixWorld);
    return {
      point: hit.point,
      normal: (hit.normal ?? normal).clone().applyNormalMatrix(toScene),
      position: this.worldToLocal(hit.point.clone()).toArray(),
      material: mesh.geometry.attributes.materials.array[4 * a + corner],
    };
  }
}
