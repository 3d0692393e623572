/** Where the camera is. It orbits a point ahead of it, or flies and turns on the spot. */

import * as three from "three";

const { clamp, degToRad, euclideanModulo } = three.MathUtils;

const MAX_PITCH = 89;
const MIN_DISTANCE = 4;
const MAX_DISTANCE = 4000;
const MAX_COORDINATE = 7_980_000; // the world's edge, less the furthest view
const FLY_FOCUS_DISTANCE = 48;
const ORBIT_FOCUS_SHARE = 0.75;
const FLY_PACE = 80;

export type CameraMode = "orbit" | "fly";

/** The point looked at; yaw and pitch in degrees; and the distance to the point. */
export type Pose = [x: number, y: number, z: number, yaw: number, pitch: number, distance: number];

export class Rig {
  mode: CameraMode = "orbit";
  readonly target = new three.Vector3();
  private yaw = 0;
  private pitch = 0;
  private distance = MIN_DISTANCE;

  constructor(
    private readonly camera: three.PerspectiveCamera,
    private readonly onMove: () => void,
  ) {}

  get pose(): Pose {
    return [...this.target.toArray(), this.yaw, this.pitch, this.distance];
  }

  set pose([x, y, z, yaw, pitch, distance]: Pose) {
    this.target.set(x, y, z).clampScalar(-MAX_COORDINATE, MAX_COORDINATE);
    this.yaw = euclideanModulo(yaw, 360);
    this.pitch = clamp(pitch, -MAX_PITCH, MAX_PITCH);
    this.distance = clamp(distance, MIN_DISTANCE, MAX_DISTANCE);
    this.camera.rotation.set(degToRad(this.pitch), degToRad(this.yaw), 0, "YXZ");
    this.camera.position.copy(this.target).addScaledVector(this.forward, -this.distance);
    this.camera.updateMatrixWorld();
    this.onMove();
  }

  get forward(): three.Vector3 {
    return new three.Vector3(0, 0, -1).applyQuaternion(this.camera.quaternion);
  }

  /** Where detail matters most: ahead of the camera, where the tools are used. */
  get focus(): three.Vector3 {
    const ahead = this.mode === "fly" ? FLY_FOCUS_DISTANCE : ORBIT_FOCUS_SHARE * this.distance;
    return this.camera.position.clone().addScaledVector(this.forward, ahead);
  }

  /** A length that suits the scale of the view, in voxels. */
  get pace(): number {
    return this.mode === "fly" ? FLY_PACE : this.distance;
  }

  /** Through a point of the picture, each coordinate from -1 to 1. */
  ray(through: three.Vector2): three.Ray {
    const caster = new three.Raycaster();
    caster.setFromCamera(through, this.camera);
    return caster.ray;
  }

  lookAt(target: three.Vector3): void {
    this.pose = [...target.toArray(), this.yaw, this.pitch, this.distance];
  }

  turn(left: number, up: number): void {
    const eye = this.camera.position.clone();
    this.pose = [...this.target.toArray(), this.yaw + left, this.pitch + up, this.distance];
    if (this.mode === "fly") this.lookAt(eye.addScaledVector(this.forward, this.distance));
  }

  /** x is to the right, y up and z back. In orbit, x and z stay level. */
  move(step: three.Vector3): void {
    const tilt = this.mode === "fly" ? degToRad(this.pitch) : 0;
    const turned = step
      .clone()
      .setY(0)
      .applyEuler(new three.Euler(tilt, degToRad(this.yaw), 0, "YXZ"));
    this.lookAt(turned.add(this.target).add({ x: 0, y: step.y, z: 0 }));
  }

  /** Positive amounts move away. */
  zoom(amount: number): void {
    if (this.mode === "fly") this.move(new three.Vector3(0, 0, amount * FLY_PACE));
    else
      this.pose = [
        ...this.target.toArray(),
        this.yaw,
        this.pitch,
        this.distance * Math.exp(amount),
      ];
  }
}
