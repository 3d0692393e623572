/** A small picture of the opaque world, from which a liquid reads its depth and its reflections. */

import * as three from "three";

const SHRINK = 2;

export class Backdrop {
  private readonly target = new three.WebGLRenderTarget(1, 1, {
    depthTexture: new three.DepthTexture(1, 1),
  });

  /** Those of liquid.glsl. */
  readonly uniforms = {
    backdrop: { value: this.target.texture },
    backdropDepth: { value: this.target.depthTexture },
    lens: { value: new three.Vector4() },
  };

  draw(renderer: three.WebGLRenderer, scene: three.Scene, camera: three.PerspectiveCamera): void {
    const size = renderer.getDrawingBufferSize(new three.Vector2()).divideScalar(SHRINK).ceil();
    const { elements } = camera.projectionMatrix;
    this.uniforms.lens.value.set(elements[0], elements[5], camera.near, camera.far);
    this.target.setSize(size.x, size.y);
    renderer.setRenderTarget(this.target);
    renderer.render(scene, camera);
    renderer.setRenderTarget(null);
  }
}
