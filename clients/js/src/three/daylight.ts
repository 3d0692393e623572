/** A sun, a sky and haze that suit the default material, for a scene that has none of its own. */

import * as three from "three";

const HORIZON = 0xbdd3ec;
const ZENITH = 0x5b8fd9;

function makeSky(horizon: three.Color, zenith: three.Color): three.Mesh {
  const material = new three.ShaderMaterial({
    uniforms: { horizon: { value: horizon }, zenith: { value: zenith } },
    vertexShader: /* glsl */ `
      out vec3 ray;
      void main() {
        vec2 slope = position.xy / vec2(projectionMatrix[0][0], projectionMatrix[1][1]);
        ray = vec3(slope, -1.0) * mat3(viewMatrix);
        gl_Position = vec4(position.xy, 0.0, 1.0);
      }`,
    fragmentShader: /* glsl */ `
      uniform vec3 horizon, zenith;
      in vec3 ray;
      void main() {
        float height = max(normalize(ray).y - 0.05, 0.0);
        gl_FragColor = vec4(mix(zenith, horizon, exp(-9.0 * height * height)), 1.0);
        #include <colorspace_fragment>
      }`,
    depthTest: false,
    depthWrite: false,
  });
  const sky = new three.Mesh(new three.PlaneGeometry(2, 2), material);
  sky.frustumCulled = false;
  sky.renderOrder = -Infinity;
  sky.raycast = () => {};
  return sky;
}

export class Daylight extends three.Group {
  readonly sun = new three.DirectionalLight(0xffefd6, 3.4);
  readonly ambient = new three.HemisphereLight(0xb4cdf0, 0x6b5f4c, 1.3);
  /** It becomes the fog of a scene that has none. Its colour is also the sky's at the horizon. */
  readonly fog: three.Fog;
  readonly zenith = new three.Color(ZENITH);
  private readonly sky: three.Mesh;

  /** The haze hides all beyond `distance`, which should be the terrain's radius in the scene. */
  constructor(distance = 2048) {
    super();
    this.fog = new three.Fog(HORIZON, 0, distance);
    this.sky = makeSky(this.fog.color, this.zenith);
    this.sun.position.set(-0.75, 0.6, 0.3);
    this.add(this.sun, this.ambient, this.sky);
    this.addEventListener("added", () => {
      if (this.parent instanceof three.Scene) this.parent.fog ??= this.fog;
    });
  }

  dispose(): void {
    this.sky.geometry.dispose();
    (this.sky.material as three.Material).dispose();
    this.sun.dispose();
    this.removeFromParent();
  }
}
