/** Moves the camera by pointer, wheel and keys. */

import * as three from "three";
import { isTyping } from "../ui/dom.js";
import type { Rig } from "./rig.js";

const DEGREES_PER_PIXEL = 0.22;
const DEGREES_PER_SECOND = 70;
const ZOOM_PER_PIXEL = 0.0012;
const PIXELS_PER_LINE = 32;
const HURRY = 3;
const LONGEST_STEP_SECONDS = 0.25;

type Motion = Partial<Record<"x" | "y" | "z" | "yaw" | "pitch" | "zoom", number>>;

/** By physical key, so that any keyboard layout has them in the same place. */
const MOTIONS: Record<string, Motion> = {
  KeyW: { z: -1 },
  KeyS: { z: 1 },
  KeyA: { x: -1 },
  KeyD: { x: 1 },
  KeyQ: { y: -1 },
  KeyE: { y: 1 },
  ArrowLeft: { yaw: 1 },
  ArrowRight: { yaw: -1 },
  ArrowUp: { pitch: 1 },
  ArrowDown: { pitch: -1 },
  Equal: { zoom: -1 },
  Minus: { zoom: 1 },
};

export class Steering {
  private readonly held = new Set<string>();
  private readonly pointers = new Map<number, three.Vector2>();
  private isHurried = false;
  private steppedMs = 0;

  /** `isForTool` tells the presses that are not the camera's. */
  constructor(
    private readonly canvas: HTMLCanvasElement,
    private readonly rig: Rig,
    isForTool: (event: PointerEvent) => boolean,
  ) {
    canvas.addEventListener("pointerdown", (event) => {
      canvas.setPointerCapture(event.pointerId);
      if (!isForTool(event))
        this.pointers.set(event.pointerId, new three.Vector2(event.clientX, event.clientY));
    });
    canvas.addEventListener("pointermove", (event) => this.drag(event));
    canvas.addEventListener("lostpointercapture", (event) => this.pointers.delete(event.pointerId));
    canvas.addEventListener("contextmenu", (event) => event.preventDefault());
    canvas.addEventListener("wheel", (event) => this.roll(event), { passive: false });
    addEventListener("keydown", (event) => this.press(event));
    addEventListener("keyup", (event) => this.release(event));
    addEventListener("blur", () => this.held.clear());
  }

  /** Moves on by the time since the last call. */
  step(): void {
    const nowMs = performance.now();
    const seconds = Math.min((nowMs - this.steppedMs) / 1000, LONGEST_STEP_SECONDS);
    this.steppedMs = nowMs;
    if (this.held.size === 0) return;
    const amount = (name: keyof Motion): number =>
      seconds * [...this.held].reduce((sum, code) => sum + (MOTIONS[code][name] ?? 0), 0);
    const speed = this.rig.pace * (this.isHurried ? HURRY : 1);
    this.rig.move(new three.Vector3(amount("x"), amount("y"), amount("z")).multiplyScalar(speed));
    this.rig.turn(amount("yaw") * DEGREES_PER_SECOND, amount("pitch") * DEGREES_PER_SECOND);
    this.rig.zoom(amount("zoom"));
  }

  private press(event: KeyboardEvent): void {
    this.isHurried = event.shiftKey;
    if (!(event.code in MOTIONS) || event.ctrlKey || event.metaKey || isTyping(event)) return;
    if (event.code.startsWith("Arrow") && event.target !== this.canvas) return;
    event.preventDefault();
    this.step();
    this.held.add(event.code);
  }

  private release(event: KeyboardEvent): void {
    this.step();
    this.isHurried = event.shiftKey;
    this.held.delete(event.code);
  }

  private roll(event: WheelEvent): void {
    event.preventDefault();
    const unit = event.deltaMode === event.DOM_DELTA_PIXEL ? 1 : PIXELS_PER_LINE;
    this.rig.zoom(event.deltaY * unit * ZOOM_PER_PIXEL);
  }

  /** One pointer turns or pans; two fingers pan and pinch. */
  private drag(event: PointerEvent): void {
    const last = this.pointers.get(event.pointerId);
    if (!last) return;
    const now = new three.Vector2(event.clientX, event.clientY);
    const other = [...this.pointers.values()].find((place) => place !== last);
    const { x, y } = now.clone().sub(last);
    this.pointers.set(event.pointerId, now);
    if (other) this.rig.zoom(Math.log((1 + other.distanceTo(last)) / (1 + other.distanceTo(now))));

    const isMiddleButton = (event.buttons & 4) !== 0;
    if (other || event.shiftKey || isMiddleButton) {
      const scale = this.rig.pace / this.canvas.clientHeight / this.pointers.size;
      this.rig.move(new three.Vector3(-x, 0, -2 * y).multiplyScalar(scale));
    } else {
      this.rig.turn(-x * DEGREES_PER_PIXEL, -y * DEGREES_PER_PIXEL);
    }
  }
}
