/** The sun and the sky, by the hour of the day. */

import { Surface } from "karst/three";
import * as three from "three";
import airSource from "./air.glsl";
import fragmentSource from "./sky.fragment.glsl";
import vertexShader from "./sky.vertex.glsl";

const SUNRISE_HOUR = 6;
const DAY_HOURS = 12;

/** Linear light, with the sun on the horizon and with it high. */
const COLORS = {
  sunColor: { low: [2.3, 0.95, 0.35], high: [1.9, 1.66, 1.3] },
  zenithColor: { low: [0.1, 0.15, 0.36], high: [0.1, 0.27, 0.72] },
  horizonColor: { low: [0.85, 0.55, 0.42], high: [0.66, 0.77, 0.9] },
};

export class Air {
  /** Those of air.glsl. */
  readonly uniforms = {
    sunDirection: { value: new three.Vector3() },
    sunColor: { value: new three.Color() },
    zenithColor: { value: new three.Color() },
    horizonColor: { value: new three.Color() },
    murk: { value: new three.Vector4() },
  };

  readonly sky: three.Mesh;

  /** The clouds are made of the surface's noise. */
  constructor(surface: Surface) {
    const material = new three.ShaderMaterial({
      uniforms: { ...this.uniforms, ...surface.uniforms },
      vertexShader,
      fragmentShader: Surface.NOISE_GLSL + airSource + fragmentSource,
      depthWrite: false,
    });
    this.sky = new three.Mesh(new three.PlaneGeometry(2, 2), material);
    this.sky.frustumCulled = false;
    this.sky.renderOrder = 1; // after the terrain, so that what that hides is not shaded
  }

  /** The sun rises in +x, and passes on the side of +z. */
  setHour(hour: number): void {
    const angle = (Math.PI * (hour - SUNRISE_HOUR)) / DAY_HOURS;
    const sun = this.uniforms.sunDirection.value;
    sun.set(Math.cos(angle), 0.06 + 0.8 * Math.sin(angle), 0.55 * Math.sin(angle)).normalize();
    const height = three.MathUtils.smoothstep(sun.y, 0, 0.55);
    for (const [name, { low, high }] of Object.entries(COLORS)) {
      const color = this.uniforms[name as keyof typeof COLORS].value;
      color.fromArray(low).lerp(new three.Color().fromArray(high), height);
    }
  }
}
