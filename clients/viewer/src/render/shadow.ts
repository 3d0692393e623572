/** A shadow map of the terrain around a point. */

import * as three from "three";

const SIZE = 2048;
const MIN_DEPTH = 1500; // toward the sun, so that a distant peak still shades the middle

const DEPTH_ONLY = new three.MeshBasicMaterial({ colorWrite: false, side: three.DoubleSide });

export class ShadowMap {
  readonly depth = new three.DepthTexture(SIZE, SIZE);
  /** The width of a texel, in voxels. */
  texel = 0;

  private readonly camera = new three.OrthographicCamera();
  private readonly target = new three.WebGLRenderTarget(SIZE, SIZE, {
    depthTexture: this.depth,
    format: three.RedFormat,
  });

  constructor(private readonly renderer: three.WebGLRenderer) {
    this.depth.compareFunction = three.LessEqualCompare;
    this.depth.minFilter = this.depth.magFilter = three.LinearFilter;
    renderer.initRenderTarget(this.target);
  }

  draw(terrain: three.Scene, middle: three.Vector3, radius: number, sun: three.Vector3): void {
    const { camera, renderer } = this;
    const depth = Math.max(radius, MIN_DEPTH);
    this.texel = (2 * radius) / SIZE;
    camera.position.copy(sun);
    camera.lookAt(0, 0, 0);

    // Moving by whole texels keeps the shadows' edges still.
    camera.position.copy(middle).applyQuaternion(camera.quaternion.clone().invert());
    camera.position.divideScalar(this.texel).round().multiplyScalar(this.texel);
    camera.position.applyQuaternion(camera.quaternion);
    Object.assign(camera, { left: -radius, right: radius, bottom: -radius, top: radius });
    Object.assign(camera, { near: -depth, far: depth });
    camera.updateProjectionMatrix();

    terrain.overrideMaterial = DEPTH_ONLY;
    renderer.setRenderTarget(this.target);
    renderer.render(terrain, camera);
    renderer.setRenderTarget(null);
    terrain.overrideMaterial = null;
  }

  /** From an offset from `eye` to the map's clip space. */
  matrixFrom(eye: three.Vector3): three.Matrix4 {
    const { projectionMatrix, matrixWorldInverse } = this.camera;
    const shift = new three.Matrix4().makeTranslation(eye);
    return projectionMatrix.clone().multiply(matrixWorldInverse).multiply(shift);
  }
}
