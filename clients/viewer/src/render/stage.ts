/** Draws the world. A frame is drawn only when something has changed. */

import type { Material } from "karst";
import * as three from "three";
import { CHUNK_SIZE, type Piece, type Plan } from "../messages.js";
import airSource from "./air.glsl";
import { Air } from "./air.js";
import { Chunks } from "./chunks.js";
import { Ghost } from "./ghost.js";
import { FIRST_BUILT_LAYER, makePalette } from "./patterns.js";
import { ShadowMap } from "./shadow.js";
import fragmentSource from "./terrain.fragment.glsl";
import vertexShader from "./terrain.vertex.glsl";

const FIELD_OF_VIEW = 48;
const NEAR_PLANE = 0.75;
const FAR_PLANE = 40_000;
const MAX_PIXEL_RATIO = 2;
const PATTERN_PERIOD = 8192; // a multiple of every pattern's width, and of every chunk's
const NEAR_SHADOW_RADIUS = 240;
const FAR_SHADOW_RADIUS = 2000;

export interface Look {
  hour: number;
  shadows: boolean;
  wireframe: boolean;
  borders: boolean;
  levels: boolean;
}

/** What a tool would do: a ring on the ground, a shape in the air, or both. */
export interface Preview {
  center: three.Vector3;
  ringRadius: number;
  color: three.Color;
  /** The stage disposes of it. */
  ghost?: three.Mesh;
}

export class Stage {
  readonly camera = new three.PerspectiveCamera(FIELD_OF_VIEW, 1, NEAR_PLANE, FAR_PLANE);
  readonly chunks = new Chunks((lod) => (this.materials[lod] ??= this.makeMaterial(lod)));

  private readonly renderer: three.WebGLRenderer;
  private readonly shadows: [near: ShadowMap, far: ShadowMap];
  private readonly air = new Air();
  private readonly backdrop = new three.Scene();
  private readonly materials: three.ShaderMaterial[] = [];
  private readonly focus = new three.Vector3();
  private readonly uniforms = {
    ...this.air.uniforms,
    palette: { value: makePalette([]) },
    patternOrigin: { value: new three.Vector3() },
    focusOffset: { value: new three.Vector3() },
    viewRadius: { value: 1 },
    nearShadowMatrix: { value: new three.Matrix4() },
    farShadowMatrix: { value: new three.Matrix4() },
    shadowTexels: { value: new three.Vector2() },
    brush: { value: new three.Vector4() },
    brushColor: { value: new three.Color() },
    showsWires: { value: false },
    showsBorders: { value: false },
    showsLevels: { value: false },
  };

  private preview: Preview | null = null;
  private ghost?: Ghost;
  private isDirty = true;
  private hasStaleShadows = true;

  /** Throws where there is no WebGL 2. */
  constructor(
    private readonly canvas: HTMLCanvasElement,
    private look: Look,
  ) {
    this.renderer = new three.WebGLRenderer({ canvas, antialias: true });
    this.shadows = [new ShadowMap(this.renderer), new ShadowMap(this.renderer)];
    this.backdrop.add(this.air.sky);
    this.setLook(look);
    new ResizeObserver(() => this.invalidate()).observe(canvas);
    canvas.addEventListener("webglcontextrestored", () => this.invalidateShadows());
  }

  invalidate(): void {
    this.isDirty = true;
  }

  private invalidateShadows(): void {
    this.isDirty = this.hasStaleShadows = true;
  }

  swap(added: readonly Piece[], removed: readonly string[]): void {
    this.chunks.swap(added, removed);
    this.invalidateShadows();
  }

  setMaterials(materials: readonly Material[]): void {
    this.uniforms.palette.value.dispose();
    this.uniforms.palette.value = makePalette(materials);
    this.invalidate();
  }

  setLook(look: Look): void {
    this.look = look;
    this.air.setHour(look.hour);
    this.uniforms.showsBorders.value = look.borders;
    this.uniforms.showsLevels.value = look.levels;
    this.invalidateShadows();
  }

  setPlan({ focus, radius }: Plan): void {
    this.focus.fromArray(focus);
    this.uniforms.viewRadius.value = radius;
    this.invalidateShadows();
  }

  setPreview(preview: Preview | null): void {
    if (!preview && !this.preview) return;
    this.ghost?.discard();
    this.preview = preview;
    this.ghost = preview?.ghost && new Ghost(preview.ghost, preview.color);
    if (this.ghost) this.backdrop.add(this.ghost);
    this.invalidate();
  }

  /** Call it once a frame. `focus` is the plan's, but not in steps. */
  draw(focus: three.Vector3): void {
    if (!this.isDirty) return;
    this.isDirty = false;
    this.fitCanvas();
    if (this.look.shadows && this.hasStaleShadows) this.drawShadows();
    this.updateUniforms(focus);

    const { renderer, camera } = this;
    renderer.render(this.chunks.scene, camera);
    renderer.autoClear = false;
    if (this.look.wireframe) this.drawWires();
    renderer.render(this.backdrop, camera);
    renderer.autoClear = true;
  }

  private makeMaterial(lod: number): three.ShaderMaterial {
    return new three.ShaderMaterial({
      uniforms: {
        ...this.uniforms,
        nearShadow: { value: this.shadows[0].depth },
        farShadow: { value: this.shadows[1].depth },
        chunkWidth: { value: CHUNK_SIZE << lod },
      },
      defines: { FIRST_BUILT_LAYER: FIRST_BUILT_LAYER.toFixed(1) },
      vertexShader,
      fragmentShader: airSource + fragmentSource,
      polygonOffset: true, // so that wires lie on top
      polygonOffsetFactor: 1,
      polygonOffsetUnits: 1,
    });
  }

  private fitCanvas(): void {
    const { canvas, camera } = this;
    const ratio = Math.min(devicePixelRatio, MAX_PIXEL_RATIO);
    const width = Math.max(1, Math.round(canvas.clientWidth * ratio));
    const height = Math.max(1, Math.round(canvas.clientHeight * ratio));
    if (canvas.width !== width || canvas.height !== height)
      this.renderer.setSize(width, height, false);
    camera.aspect = width / height;
    camera.updateProjectionMatrix();
  }

  private drawShadows(): void {
    const { sunDirection, viewRadius } = this.uniforms;
    const radii = [NEAR_SHADOW_RADIUS, Math.min(viewRadius.value, FAR_SHADOW_RADIUS)];
    this.shadows.forEach((map, index) =>
      map.draw(this.chunks.scene, this.focus, radii[index], sunDirection.value),
    );
    this.hasStaleShadows = false;
  }

  private drawWires(): void {
    const show = (isShown: boolean): void => {
      this.uniforms.showsWires.value = isShown;
      this.materials.forEach((material) => (material.wireframe = isShown));
    };
    show(true);
    this.renderer.render(this.chunks.scene, this.camera);
    show(false);
  }

  private updateUniforms(focus: three.Vector3): void {
    const { uniforms, preview } = this;
    const eye = this.camera.position;
    const [near, far] = this.shadows;
    uniforms.patternOrigin.value.fromArray(eye.toArray().map((value) => value % PATTERN_PERIOD));
    uniforms.focusOffset.value.subVectors(focus, eye);
    uniforms.nearShadowMatrix.value = near.matrixFrom(eye);
    uniforms.farShadowMatrix.value = far.matrixFrom(eye);
    uniforms.shadowTexels.value.set(this.look.shadows ? near.texel : 0, far.texel);
    uniforms.brush.value.w = 0;
    if (!preview) return;
    uniforms.brush.value.set(...preview.center.clone().sub(eye).toArray(), preview.ringRadius);
    uniforms.brushColor.value.copy(preview.color);
  }
}
