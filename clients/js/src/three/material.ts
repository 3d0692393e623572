/** The default material: three.js's standard one, with the terrain's surface for colour and bumps. */

import * as three from "three";
import type { PiecePlace } from "../worker/messages.js";
import { Surface } from "./surface.js";

const SEE_THROUGH = { transparent: true, depthWrite: false, side: three.DoubleSide };
const LOOKS: Record<PiecePlace["layer"], three.MeshStandardMaterialParameters> = {
  solid: { roughness: 0.95 },
  clear: { ...SEE_THROUGH, forceSinglePass: true, roughness: 0.15, opacity: 0.4 },
  liquid: { ...SEE_THROUGH, forceSinglePass: true, roughness: 0.25, opacity: 0.75 },
};

const PAINT = /* glsl */ `
    mat3 toTerrain = mat3(viewToTerrain);
    vec3 fromEye = toTerrain * -vViewPosition;
    Surface surface = surfaceAt(viewToTerrain[3].xyz + fromEye,
                                normalize(toTerrain * normal + vec3(0.0, 1e-4, 0.0)), length(fromEye));
    diffuseColor.rgb *= surface.color;
    normal = normalize(surface.normal * toTerrain);
`;

export class TerrainMaterial extends three.MeshStandardMaterial {
  /** Its translation is kept within the patterns' period, so they are as fine at the world's edge. */
  private readonly viewToTerrain = { value: new three.Matrix4() };
  private lastFrame = -1;
  private lastCamera?: three.Camera;

  constructor(
    private readonly terrain: three.Object3D & { surface: Surface },
    layer: PiecePlace["layer"] = "solid",
  ) {
    super(LOOKS[layer]);
  }

  override onBeforeCompile(shader: three.WebGLProgramParametersWithUniforms): void {
    const { viewToTerrain } = this;
    Object.assign(shader.uniforms, this.terrain.surface.uniforms, { viewToTerrain });
    shader.vertexShader = shader.vertexShader.replace(
      "void main() {",
      `${Surface.VERTEX_GLSL} void main() { passMaterials();`,
    );
    shader.fragmentShader = shader.fragmentShader
      .replace(
        "void main() {",
        `${Surface.FRAGMENT_GLSL} uniform mat4 viewToTerrain; void main() {`,
      )
      .replace("#include <normal_fragment_maps>", PAINT);
  }

  /** It is called for each mesh, and has work only for the first of a pass. */
  override onBeforeRender(
    renderer: three.WebGLRenderer,
    _: three.Scene,
    camera: three.Camera,
  ): void {
    const { frame } = renderer.info.render;
    if (frame === this.lastFrame && camera === this.lastCamera) return;
    this.lastFrame = frame;
    this.lastCamera = camera;
    const matrix = this.viewToTerrain.value;
    matrix.copy(this.terrain.matrixWorld).invert().multiply(camera.matrixWorld);
    const [x, y, z] = matrix.elements.slice(12).map((value) => value % Surface.PERIOD);
    matrix.setPosition(x, y, z);
  }
}
