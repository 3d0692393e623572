/** Turns the pointer into a preview and into strokes of the chosen tool. */

import type { Operation } from "karst";
import * as three from "three";
import type { Rig } from "../camera/rig.js";
import type { Stage } from "../render/stage.js";
import { refusal, toast } from "../ui/notices.js";
import type { Toolbar } from "../ui/toolbar.js";
import type { Dab, Spot } from "./dab.js";
import type { Edits, Stroke } from "./edits.js";
import type { Land } from "./land.js";

const MIDDLE = new three.Vector2();
const DAB_SPACING = 0.5; // times the size
const LONGEST_DAB = 10;
const DAB_MS = 60;
const DRAG_PIXELS = 4;
const COURSE_SPACING = 3; // times the size, between the points that a drag marks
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
  /** The points that the tool in hand has marked, and how many of them a drag that goes on has. */
  private course: three.Vector3[] = [];
  private draggedCount: number | null = null;
  private isStale = false;

  constructor(
    private readonly canvas: HTMLCanvasElement,
    private readonly stage: Stage,
    private readonly rig: Rig,
    private readonly toolbar: Toolbar,
    private readonly edits: Edits,
    private readonly land: Land,
  ) {
    canvas.addEventListener("pointerdown", (event) => this.press(event));
    canvas.addEventListener("pointermove", (event) => this.slide(event));
    canvas.addEventListener("lostpointercapture", () => this.release());
    canvas.addEventListener("pointerleave", () => this.aimAt(null));
    canvas.addEventListener("dblclick", (event) => {
      const spot = !toolbar.action && this.pick(this.placeOf(event));
      if (spot) rig.lookAt(spot.point);
    });
    canvas.addEventListener("keydown", (event) => {
      if (event.key === "Enter" || !this.aim) this.aimAt(MIDDLE);
      if (event.key === "Enter" && !event.repeat) this.begin(MIDDLE);
      if (event.key === "Escape") this.dropCourse();
    });
    toolbar.onChange = () => (toolbar.tool.hasCourse ? this.invalidate() : this.dropCourse());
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
    const { stroke, hasCourse } = this.toolbar.tool;
    if (!this.drag || stroke !== "plane")
      return this.stage.terrain.pick(ray, { liquids: hasCourse });
    const { normal, point: origin } = this.drag.start;
    const plane = new three.Plane().setFromNormalAndCoplanarPoint(normal, origin);
    const point = ray.intersectPlane(plane, new three.Vector3());
    return point && { point, normal };
  }

  private dabOn(spot: Spot): Dab {
    const { size, material, liquid, revision } = this.toolbar;
    const { start = spot, previous = spot.point } = this.drag ?? {};
    const forward = this.rig.forward.setY(0).normalize();
    const seed = Math.floor(Math.random() * SEEDS);
    const isNew = !this.isAtCourseEnd(spot.point);
    const course = isNew ? [...this.course, spot.point] : this.course;
    const { land } = this;
    return {
      ...spot,
      start,
      previous,
      course,
      land,
      forward,
      size,
      material,
      liquid,
      seed,
      revision,
    };
  }

  private press(event: PointerEvent): void {
    if (!this.wants(event)) return;
    const drag = this.begin(this.placeOf(event));
    drag?.pressed.set(event.clientX, event.clientY);
    this.drag = this.toolbar.tool.stroke ? drag : null;
    this.draggedCount = this.course.length > 0 ? 0 : null;
  }

  private release(): void {
    const end = this.draggedCount && this.aim ? this.pick(this.aim) : null;
    if (this.draggedCount) this.finishCourse(end);
    this.drag = this.draggedCount = null;
  }

  private isAtCourseEnd(point: three.Vector3, sizes = 1): boolean {
    return (this.course.at(-1)?.distanceTo(point) ?? Infinity) < sizes * this.toolbar.size;
  }

  /** A second click on the last point ends the course. */
  private mark(spot: Spot): void {
    if (!this.isAtCourseEnd(spot.point)) this.course.push(spot.point);
    else if (this.course.length > 1) this.finishCourse(spot);
    this.invalidate();
  }

  /** Where the pointer is on no ground, it ends at its last point. */
  private finishCourse(end: Spot | null): void {
    const point = this.course.at(-1);
    if (point) this.send(this.dabOn(end ?? { point, normal: new three.Vector3(0, 1, 0) }));
    this.dropCourse();
  }

  private dropCourse(): void {
    this.course = [];
    this.draggedCount = null;
    this.invalidate();
  }

  private begin(place: three.Vector2): Drag | null {
    const start = this.toolbar.action && this.pick(place);
    if (!start) return null;
    if (this.readOnlyReason) {
      toast(this.readOnlyReason);
      return null;
    }
    if (this.toolbar.tool.hasCourse) {
      this.mark(start);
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
    if (this.draggedCount !== null) {
      const spot = this.pick(this.aim!);
      if (!spot || this.isAtCourseEnd(spot.point, COURSE_SPACING)) return;
      this.course.push(spot.point);
      this.draggedCount++;
    }
    if (!drag || performance.now() - drag.dabbedMs < DAB_MS) return;
    if (drag.pressed.distanceTo({ x: event.clientX, y: event.clientY }) < DRAG_PIXELS) return;
    const spot = this.pick(this.aim!);
    const sizes = spot ? spot.point.distanceTo(drag.previous) / this.toolbar.size : 0;

    // Past a ridge or near the horizon, a pixel is a long way.
    if (spot && sizes >= DAB_SPACING && sizes <= LONGEST_DAB) this.apply(spot, drag);
  }

  private send(dab: Dab, stroke?: Stroke): void {
    const ops = this.toolbar.action?.ops(dab);
    const sculpt = (made: Operation[]): Promise<number> => this.edits.sculpt(made, stroke);
    if (ops)
      (Array.isArray(ops) ? sculpt(ops) : ops.then(sculpt)).catch(refusal("The edit was refused"));
  }

  private apply(spot: Spot, drag: Drag): void {
    this.send(this.dabOn(spot), drag);
    drag.previous = spot.point;
    drag.dabbedMs = performance.now();
  }
}
