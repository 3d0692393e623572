/** A terrain's props in the scene: one batch of instances for each name and level. */

import * as three from "three";
import type { Prop, StepProps } from "../types.js";
import type { MeshSource, Step } from "../worker/messages.js";
import { defaultModel } from "./models.js";

/**
 * Its meshes are drawn at each prop, with its origin on the ground and in units of voxels. A function
 * gives one for each level, and null draws nothing. In its `userData`, `lean` tilts it toward the
 * ground's normal and `variety` varies its colour, each from 0 to 1.
 */
export type PropModel = three.Object3D | null | ((lod: number) => three.Object3D | null);

export interface PropHit {
  prop: Prop;
  /** In the scene's coordinates. */
  point: three.Vector3;
}

const UP = new three.Vector3(0, 1, 0);
const SPARE_ROOM = 1.5;

/** Two numbers from -1 to 1 that stay with a prop. */
function dicePair(id: number): [number, number] {
  return [(id % 256) / 128 - 1, (Math.floor(id / 256) % 256) / 128 - 1];
}

/** It lies at its first prop, so that single precision is enough anywhere in the world. */
class Batch extends three.Group {
  props: Prop[] = [];
  private readonly parts: three.Mesh[] = [];
  private capacity = 0;

  constructor(
    private readonly model: three.Object3D | null,
    private readonly isModelOwned: boolean,
  ) {
    super();
    model?.updateWorldMatrix(true, true);
    model?.traverseVisible((part) => "isMesh" in part && this.parts.push(part as three.Mesh));
  }

  get meshes(): three.InstancedMesh[] {
    return this.children as three.InstancedMesh[];
  }

  fill(props: Prop[]): void {
    this.props = props;
    this.visible = props.length > 0;
    if (!this.visible || !this.model) return;
    if (props.length > this.capacity) this.makeRoom(Math.ceil(SPARE_ROOM * props.length));
    this.position.fromArray(props[0].position).round();
    const { lean = 0, variety = 0 } = this.model.userData;
    const [place, axis, size] = [0, 1, 2].map(() => new three.Vector3());
    const [tilt, spin] = [new three.Quaternion(), new three.Quaternion()];
    const [whole, part, tint] = [new three.Matrix4(), new three.Matrix4(), new three.Color()];
    props.forEach(({ id, position, normal, turn, scale }, index) => {
      tilt.setFromUnitVectors(
        UP,
        axis
          .fromArray(normal)
          .lerp(UP, 1 - lean)
          .normalize(),
      );
      tilt.multiply(spin.setFromAxisAngle(UP, three.MathUtils.degToRad(turn)));
      whole.compose(place.fromArray(position).sub(this.position), tilt, size.setScalar(scale));
      const [light, warmth] = dicePair(id);
      tint.setRGB(1 + variety * warmth, 1, 1).multiplyScalar(1 + variety * light);
      this.meshes.forEach((mesh, n) => {
        mesh.setMatrixAt(index, part.multiplyMatrices(whole, this.parts[n].matrixWorld));
        if (variety) mesh.setColorAt(index, tint);
      });
    });
    for (const mesh of this.meshes) {
      mesh.count = props.length;
      mesh.boundingSphere = mesh.boundingBox = null;
      for (const values of [mesh.instanceMatrix, mesh.instanceColor])
        if (values) values.needsUpdate = true;
    }
  }

  discard(): void {
    this.makeRoom(0);
    this.removeFromParent();
    if (this.isModelOwned) for (const { geometry } of this.parts) geometry.dispose();
  }

  private makeRoom(capacity: number): void {
    for (const mesh of this.meshes) mesh.dispose();
    this.clear();
    this.capacity = capacity;
    for (const { geometry, material } of capacity > 0 ? this.parts : [])
      this.add(new three.InstancedMesh(geometry, material, capacity));
  }
}

export class Props extends three.Group {
  /** That of the default models, whose colours are at their vertices. Replace it before they come. */
  material: three.Material = new three.MeshStandardMaterial({
    vertexColors: true,
    roughness: 0.95,
  });

  private readonly lists: Record<MeshSource, Map<number, StepProps>> = {
    replica: new Map(),
    daemon: new Map(),
  };
  private readonly models = new Map<string, PropModel>();
  private readonly hidden = new Set<number>();
  private readonly batches = new Map<number, Map<string, Batch>>(); // by level, and then by name
  private readonly staleLevels = new Set<number>();
  private source: MeshSource | null = null;
  private willRedraw = false;

  constructor(private readonly onChange: () => void) {
    super();
  }

  /** Those of the view as it is on screen, less the hidden ones. */
  list(): Prop[] {
    return this.shownLists().flatMap(({ props }) => props.filter(({ id }) => !this.hidden.has(id)));
  }

  /** Draws the props of a name with a model, which stays the caller's to dispose of. */
  setModel(name: string, model: PropModel): void {
    this.models.set(name, model);
    for (const batches of this.batches.values()) {
      batches.get(name)?.discard();
      batches.delete(name);
    }
    this.redrawSoon();
  }

  /** At every level, and whether or not it is in view yet. */
  hide(id: number): void {
    this.hidden.add(id);
    this.redrawSoon();
  }

  unhide(id: number): void {
    if (this.hidden.delete(id)) this.redrawSoon();
  }

  /** The first prop that a ray in the scene meets. The ground does not stop it. */
  pick(ray: three.Ray): PropHit | null {
    this.redraw();
    this.updateWorldMatrix(true, true);
    const batches = this.children.filter(({ visible }) => visible);
    const [hit] = new three.Raycaster(ray.origin, ray.direction).intersectObjects(batches);
    return hit
      ? { prop: (hit.object.parent as Batch).props[hit.instanceId!], point: hit.point }
      : null;
  }

  /** @internal Afterwards those of `shown` are drawn. */
  take(steps: readonly Step[], shown: MeshSource | null): void {
    for (const { source, removedProps, addedProps } of steps) {
      const lists = this.lists[source];
      for (const id of removedProps) {
        this.staleLevels.add(lists.get(id)?.lod ?? 0);
        lists.delete(id);
      }
      for (const list of addedProps) {
        this.staleLevels.add(list.lod);
        lists.set(list.id, list);
      }
    }
    if (shown !== this.source) {
      this.source = shown;
      this.markAllStale();
    }
    this.redraw();
  }

  /** @internal */
  discard(): void {
    for (const batch of [...this.children] as Batch[]) batch.discard();
    for (const held of [this.batches, ...Object.values(this.lists)]) held.clear();
    this.material.dispose();
  }

  private shownLists(): StepProps[] {
    return this.source ? [...this.lists[this.source].values()] : [];
  }

  private markAllStale(): void {
    for (const lod of this.batches.keys()) this.staleLevels.add(lod);
    for (const { lod } of this.shownLists()) this.staleLevels.add(lod);
  }

  /** Once, however many props the caller hides. */
  private redrawSoon(): void {
    if (this.willRedraw) return;
    this.willRedraw = true;
    this.markAllStale();
    queueMicrotask(() => {
      this.redraw();
      this.onChange();
    });
  }

  private redraw(): void {
    for (const lod of this.staleLevels) this.redrawLevel(lod);
    this.staleLevels.clear();
    this.willRedraw = false;
  }

  private redrawLevel(lod: number): void {
    const named = new Map<string, Prop[]>();
    for (const { props } of this.shownLists().filter((list) => list.lod === lod)) {
      for (const prop of props) {
        if (!named.has(prop.name)) named.set(prop.name, []);
        if (!this.hidden.has(prop.id)) named.get(prop.name)!.push(prop);
      }
    }
    const batches = this.batches.get(lod) ?? new Map<string, Batch>();
    this.batches.set(lod, batches);
    for (const name of named.keys())
      if (!batches.has(name)) batches.set(name, this.addBatch(name, lod));
    const { castShadow, receiveShadow } = this.parent ?? this;
    for (const [name, batch] of batches) {
      batch.fill(named.get(name) ?? []);
      for (const mesh of batch.meshes) Object.assign(mesh, { castShadow, receiveShadow });
    }
  }

  private addBatch(name: string, lod: number): Batch {
    const given = this.models.get(name);
    const batch =
      given === undefined
        ? new Batch(defaultModel(name, lod, this.material), true)
        : new Batch(typeof given === "function" ? given(lod) : given, false);
    batch.name = name;
    this.add(batch);
    return batch;
  }
}
