/** Turns the pointer into a preview and into strokes of the chosen tool. */

import * as three from "three";
import type { Rig } from "../camera/rig.js";
import type { Stage } from "../render/stage.js";
import { refusal, toast } from "../ui/notices.js";
import type { Toolbar } from "../ui/toolbar.js";
import type { Dab, Spot } from "./dab.js";
import type { Edits, Stroke } from "./edits.js";

const MIDDLE = new three.Vector2();
const DAB_SPACING = 0.5; // times the size
const LONGEST_DAB = 10;
const DAB_MS = 60;
const DRAG_PIXELS = 4;
const SEEDS = 100_000;

interface Drag extends Stroke {
  start: Spot;
  previous: three.Vector3;
  pressed: three.Vector2;
  dabbedMs: number;
}

export class Sculptor {
  /** Why nothing can be edited now, if so. */
  readOnlyReason = "";

  /** Where the tool is aimed, in the picture's coordinates from -1 to 1. */
  private aim: three.Vector2 | null = null;
  private drag: Drag | null = null;
  private isStale = false;

  constructor(
    private readonly canvas: HTMLCanvasElement,
    private readonly stage: Stage,
    private readonly rig: Rig,
    private readonly toolbar: Toolbar,
    private readonly edits: Edits,
  ) {
    canvas.addEventListener("pointerdown", (event) => this.press(event));
    canvas.addEventListener("pointermove", (event) => this.slide(event));
    canvas.addEventListener("lostpointercapture", () => (this.drag = null));
    canvas.addEventListener("pointerleave", () => this.aimAt(null));
    canvas.addEventListener("dblclick", (event) => {
      const spot = !toolbar.action && this.pick(this.placeOf(event));
      if (spot) rig.lookAt(spot.point);
    });
    canvas.addEventListener("keydown", (event) => {
      if (event.key === "Enter" || !this.aim) this.aimAt(MIDDLE);
      if (event.key === "Enter" && !event.repeat) this.begin(MIDDLE);
    });
    toolbar.onChange = () => this.invalidate();
  }

  /** The preview may have moved, as the camera or the terrain has. */
  invalidate(): void {
    this.isStale = true;
  }

  wants(event: PointerEvent): boolean {
    return event.button === 0 && event.isPrimary && !event.shiftKey && !!this.toolbar.action;
  }

  /** On the ground under an event, or in the middle of the view; in the air where there is none. */
  dabAt(event?: MouseEvent): Dab {
    const inAir = { point: this.rig.target.clone(), normal: new three.Vector3(0, 1, 0) };
    return this.dabOn(this.pick(event ? this.placeOf(event) : MIDDLE) ?? inAir);
  }

  /** Call it once a frame. */
  updatePreview(): void {
    if (!this.isStale) return;
    this.isStale = false;
    const { action, tool, size } = this.toolbar;
    const spot = action && this.aim && !this.readOnlyReason ? this.pick(this.aim) : null;
    if (!spot) return this.stage.setPreview(null);
    const ghost = action?.ghost?.(this.dabOn(spot));
    const color = new three.Color(tool.color);
    const ringRadius = tool.stroke ? size : 1;
    this.stage.setPreview({ center: spot.point, ringRadius, color, ghost });
  }

  private placeOf({ clientX, clientY }: MouseEvent): three.Vector2 {
    const { clientWidth, clientHeight } = this.canvas;
    return new three.Vector2((2 * clientX) / clientWidth - 1, 1 - (2 * clientY) / clientHeight);
  }

  private aimAt(place: three.Vector2 | null): void {
    this.aim = place;
    this.invalidate();
  }

  /** A stroke that kept to the ground would tunnel away, or pile up toward the camera. */
  private pick(place: three.Vector2): Spot | null {
    const ray = this.rig.ray(place);
    if (!this.drag || this.toolbar.tool.stroke !== "plane") return this.stage.terrain.pick(ray);
    const { normal, point: origin } = this.drag.start;
    const plane = new three.Plane().setFromNormalAndCoplanarPoint(normal, origin);
    const point = ray.intersectPlane(plane, new three.Vector3());
    return point && { point, normal };
  }

  private dabOn(spot: Spot): Dab {
    const { size, material, revision } = this.toolbar;
    const { start = spot, previous = spot.point } = this.drag ?? {};
    const forward = this.rig.forward.setY(0).normalize();
    const seed = Math.floor(Math.random() * SEEDS);
    return { ...spot, start, previous, forward, size, material, seed, revision };
  }

  private press(event: PointerEvent): void {
    if (!this.wants(event)) return;
    const drag = this.begin(this.placeOf(event));
    drag?.pressed.set(event.clientX, event.clientY);
    this.drag = this.toolbar.tool.stroke ? drag : null;
  }

  private begin(place: three.Vector2): Drag | null {
    const start = this.toolbar.action && this.pick(place);
    if (!start) return null;
    if (this.readOnlyReason) {
      toast(this.readOnlyReason);
      return null;
    }
    const pressed = new three.Vector2();
    const drag = { requests: 0, start, previous: start.point, pressed, dabbedMs: 0 };
    this.apply(start, drag);
    return drag;
  }

  private slide(event: PointerEvent): void {
    const { drag } = this;
    this.aimAt(this.placeOf(event));
    if (!drag || performance.now() - drag.dabbedMs < DAB_MS) return;
    if (drag.pressed.distanceTo({ x: event.clientX, y: event.clientY }) < DRAG_PIXELS) return;
    const spot = this.pick(this.aim!);
    const sizes = spot ? spot.point.distanceTo(drag.previous) / this.toolbar.size : 0;

    // Past a ridge or near the horizon, a pixel is a long way.
    if (spot && sizes >= DAB_SPACING && sizes <= LONGEST_DAB) this.apply(spot, drag);
  }

  private apply(spot: Spot, drag: Drag): void {
    const ops = this.toolbar.action?.ops(this.dabOn(spot));
    if (ops) this.edits.sculpt(ops, drag).catch(refusal("The edit was refused"));
    drag.previous = spot.point;
    drag.dabbedMs = performance.now();
  }
}
