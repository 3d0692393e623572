/** The look of a preview's shape: glass that is brightest at its rim. */

import * as three from "three";

export const GHOST_MATERIAL = new three.ShaderMaterial({
  uniforms: { tint: { value: new three.Color() } },
  vertexShader: `
    out vec3 inView, viewNormal;
    void main() {
      inView = (modelViewMatrix * vec4(position, 1.0)).xyz;
      viewNormal = normalMatrix * normal;
      gl_Position = projectionMatrix * vec4(inView, 1.0);
    }`,
  fragmentShader: `
    uniform vec3 tint;
    in vec3 inView, viewNormal;
    void main() {
      float rim = 1.0 - abs(dot(normalize(inView), normalize(viewNormal)));
      gl_FragColor = vec4(pow(tint, vec3(1.0 / 2.2)), 0.16 + 0.45 * rim * rim);
    }`,
  transparent: true,
  depthWrite: false,
});
