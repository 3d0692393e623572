/** A preview's shape: glass that is brightest at its rim and edges, and faint underground. */

import * as three from "three";

const EDGE_DEGREES = 60;
const BURIED_OPACITY = 0.13;

const tint = new three.Color();
const CLEAR = { transparent: true, depthWrite: false };

const GLASS = new three.ShaderMaterial({
  uniforms: { tint: { value: tint } },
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
  ...CLEAR,
});
const BURIED = new three.MeshBasicMaterial({
  ...CLEAR,
  opacity: BURIED_OPACITY,
  depthFunc: three.GreaterDepth,
});
const EDGES = new three.LineBasicMaterial(CLEAR);

export class Ghost extends three.Group {
  private readonly geometries: three.BufferGeometry[];

  /** Takes over the shape's geometry. All ghosts share one colour. */
  constructor({ geometry, position }: three.Mesh, color: three.Color) {
    super();
    const edges = new three.EdgesGeometry(geometry, EDGE_DEGREES);
    this.geometries = [geometry, edges];
    this.position.copy(position);
    this.add(
      new three.Mesh(geometry, GLASS),
      new three.Mesh(geometry, BURIED),
      new three.LineSegments(edges, EDGES),
    );
    for (const shared of [tint, BURIED.color, EDGES.color]) shared.copy(color);
  }

  discard(): void {
    this.removeFromParent();
    for (const geometry of this.geometries) geometry.dispose();
  }
}
