/** Draws the world. A frame is drawn only when something has changed. */

import { type PiecePlace, Surface, Terrain, type TerrainOptions } from "karst/three";
import * as three from "three";
import airSource from "./air.glsl";
import { Air } from "./air.js";
import { Backdrop } from "./backdrop.js";
import { Ghost } from "./ghost.js";
import lightSource from "./light.glsl";
import liquidSource from "./liquid.glsl";
import propFragmentSource from "./prop.fragment.glsl";
import propVertexSource from "./prop.vertex.glsl";
import { ShadowMap } from "./shadow.js";
import fragmentSource from "./terrain.fragment.glsl";
import vertexSource from "./terrain.vertex.glsl";

const FIELD_OF_VIEW = 48;
const NEAR_PLANE = 0.75;
const FAR_PLANE = 40_000;
const MAX_PIXEL_RATIO = 2;
const CHUNK_SIZE = 32;
const MURK_LIGHT = 0.6;
const SHADOW_STEP = 20; // how far the focus moves before the shadow maps follow it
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
  readonly terrain: Terrain;

  private readonly renderer: three.WebGLRenderer;
  private readonly shadows: [near: ShadowMap, far: ShadowMap];
  private readonly backdrop = new Backdrop();
  private readonly air: Air;
  private readonly scene = new three.Scene();
  private readonly overlay = new three.Scene();
  private readonly materials = new Map<string, three.ShaderMaterial>();
  private readonly shadowFocus = new three.Vector3();
  private readonly uniforms = {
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
    options: TerrainOptions,
  ) {
    this.renderer = new three.WebGLRenderer({ canvas, antialias: true });
    this.shadows = [new ShadowMap(this.renderer), new ShadowMap(this.renderer)];
    this.terrain = new Terrain({ ...options, material: (place) => this.materialFor(place) });
    this.terrain.addEventListener("change", () => this.invalidateShadows());
    this.air = new Air(this.terrain.surface);
    this.terrain.props.material.dispose();
    this.terrain.props.material = new three.ShaderMaterial({
      uniforms: this.sharedUniforms(),
      vertexShader: propVertexSource,
      fragmentShader: airSource + lightSource + propFragmentSource,
      vertexColors: true,
    });
    this.scene.add(this.terrain, this.air.sky);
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

  setLook(look: Look): void {
    this.look = look;
    this.air.setHour(look.hour);
    this.uniforms.showsBorders.value = look.borders;
    this.uniforms.showsLevels.value = look.levels;
    this.invalidateShadows();
  }

  setRadius(radius: number): void {
    this.uniforms.viewRadius.value = radius;
    this.invalidateShadows();
  }

  setPreview(preview: Preview | null): void {
    if (!preview && !this.preview) return;
    this.ghost?.discard();
    this.preview = preview;
    this.ghost = preview?.ghost && new Ghost(preview.ghost, preview.color);
    if (this.ghost) this.overlay.add(this.ghost);
    this.invalidate();
  }

  /** Call it once a frame. `focus` is where the detail is finest. */
  draw(focus: three.Vector3): void {
    if (!this.isDirty) return;
    this.isDirty = false;
    this.fitCanvas();
    this.hasStaleShadows ||= focus.distanceTo(this.shadowFocus) > SHADOW_STEP;
    if (this.look.shadows && this.hasStaleShadows) this.drawShadows(focus);
    this.updateUniforms(focus);
    this.updateMurk();

    const { renderer, camera } = this;
    if (this.terrain.meshes.some(({ userData }) => userData.layer === "liquid"))
      this.withOpaqueOnly(() => this.backdrop.draw(renderer, this.scene, camera));
    renderer.render(this.scene, camera);
    renderer.autoClear = false;
    if (this.look.wireframe) this.drawWires();
    renderer.render(this.overlay, camera);
    renderer.autoClear = true;
  }

  private materialFor(place: PiecePlace): three.ShaderMaterial {
    const key = `${place.layer} ${place.lod}`;
    if (!this.materials.has(key)) this.materials.set(key, this.makeMaterial(place));
    return this.materials.get(key)!;
  }

  private sharedUniforms(): Record<string, three.IUniform> {
    const [nearShadow, farShadow] = this.shadows.map(({ depth }) => ({ value: depth }));
    return { ...this.uniforms, ...this.air.uniforms, nearShadow, farShadow };
  }

  private makeMaterial({ lod, layer }: PiecePlace): three.ShaderMaterial {
    const isSolid = layer === "solid";
    return new three.ShaderMaterial({
      uniforms: {
        ...this.sharedUniforms(),
        ...this.terrain.surface.uniforms,
        ...this.backdrop.uniforms,
        chunkWidth: { value: CHUNK_SIZE << lod },
      },
      defines: { [layer.toUpperCase()]: true },
      vertexShader: Surface.VERTEX_GLSL + vertexSource,
      fragmentShader:
        Surface.FRAGMENT_GLSL +
        airSource +
        lightSource +
        (layer === "liquid" ? liquidSource : "") +
        fragmentSource,
      forceSinglePass: true,
      transparent: !isSolid,
      depthWrite: isSolid,
      side: isSolid ? three.FrontSide : three.DoubleSide,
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

  private drawShadows(focus: three.Vector3): void {
    const { sunDirection } = this.air.uniforms;
    const { viewRadius } = this.uniforms;
    const radii = [NEAR_SHADOW_RADIUS, Math.min(viewRadius.value, FAR_SHADOW_RADIUS)];
    this.shadowFocus.copy(focus);
    this.withOpaqueOnly(() =>
      this.shadows.forEach((map, index) =>
        map.draw(this.scene, this.shadowFocus, radii[index], sunDirection.value),
      ),
    );
    this.hasStaleShadows = false;
  }

  private withOpaqueOnly(draw: () => void): void {
    const seeThrough = [...this.materials.values()].filter(({ transparent }) => transparent);
    const show = (isShown: boolean): void =>
      [this.air.sky, ...seeThrough].forEach((each) => (each.visible = isShown));
    show(false);
    draw();
    show(true);
  }

  /** The camera is in a liquid if the first thing above it is that liquid's surface. */
  private updateMurk(): void {
    const upward = new three.Ray(this.camera.position, three.Object3D.DEFAULT_UP);
    const above = this.terrain.pick(upward, { liquids: true });
    const material = above && this.terrain.materials[above.material];
    const { r, g, b } = new three.Color(material?.color ?? 0).multiplyScalar(MURK_LIGHT);
    this.air.uniforms.murk.value.set(r, g, b, Number(material?.kind === "liquid"));
  }

  private drawWires(): void {
    const show = (isShown: boolean): void => {
      this.uniforms.showsWires.value = isShown;
      this.air.sky.visible = this.terrain.props.visible = !isShown;
      this.materials.forEach((material) => (material.wireframe = isShown));
    };
    show(true);
    this.renderer.render(this.scene, this.camera);
    show(false);
  }

  private updateUniforms(focus: three.Vector3): void {
    const { uniforms, preview } = this;
    const eye = this.camera.position;
    const [near, far] = this.shadows;
    uniforms.patternOrigin.value.fromArray(eye.toArray().map((value) => value % Surface.PERIOD));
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
