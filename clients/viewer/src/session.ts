/** One open world: ties the worker, the stage, the camera and the controls together. */

import type { Vector } from "karst";
import * as three from "three";
import { type Pose, Rig } from "./camera/rig.js";
import { Steering } from "./camera/steering.js";
import { findViewpoint } from "./camera/viewpoint.js";
import type { Daemon, Presets, WorldSummary } from "./daemon.js";
import { Edits } from "./edit/edits.js";
import { listFeatures } from "./edit/features.js";
import { Sculptor } from "./edit/sculptor.js";
import { Link } from "./link.js";
import type { Notice, Plan } from "./messages.js";
import { Stage } from "./render/stage.js";
import { readAddress, watchAddress, writeAddress } from "./ui/address.js";
import { byId } from "./ui/dom.js";
import { Editor } from "./ui/editor.js";
import { setUpCurl, setUpDownload, setUpPlacing } from "./ui/files.js";
import { History } from "./ui/history.js";
import { setUpAuthor } from "./ui/identity.js";
import { refusal, showStop } from "./ui/notices.js";
import { setUpPanels } from "./ui/panels.js";
import { SettingsPanel } from "./ui/settings.js";
import { setUpShortcuts } from "./ui/shortcuts.js";
import { showPieces, Status } from "./ui/status.js";
import { Toolbar } from "./ui/toolbar.js";

const REPLAN_DISTANCE = 20;
const MARCHING_CUBES_RADIUS = 256; // it has one level, so it cannot reach far

function poseInAddress(): Pose | null {
  const numbers = (readAddress("pose") ?? "").split(",").map(Number);
  return numbers.length === 6 && numbers.every(Number.isFinite) ? (numbers as Pose) : null;
}

export class Session {
  private readonly canvas = byId<HTMLCanvasElement>("view");
  private readonly author = setUpAuthor();
  private readonly settings = new SettingsPanel();
  private readonly stage = new Stage(this.canvas, this.settings.values);
  private readonly rig = new Rig(this.stage.camera, () => this.afterMove());
  private readonly link = new Link(
    (notice) => this.hear(notice),
    (reason) => showStop(`The viewer has failed: ${reason}`),
  );
  private readonly toolbar: Toolbar;
  private readonly sculptor: Sculptor;
  private readonly history: History;
  private readonly status: Status;

  private plan?: Plan;
  private planCount = 0;

  constructor(
    private readonly daemon: Daemon,
    private readonly world: WorldSummary,
    presets: Presets,
  ) {
    const { canvas, stage, rig, link, settings } = this;
    const edits = new Edits(daemon, link, world.name, this.author);
    this.toolbar = new Toolbar(listFeatures(presets));
    this.sculptor = new Sculptor(canvas, stage, rig, this.toolbar, edits);
    this.history = new History(daemon, world.name, world.rev);
    this.status = new Status(daemon, this.history);

    const editor = new Editor(presets, this.sculptor, edits);
    setUpPanels((id) => id === "editor" && editor.open());
    setUpShortcuts(this.toolbar, settings, this.sculptor, edits);
    setUpPlacing(daemon, this.sculptor, edits);
    setUpCurl(edits);
    setUpDownload(daemon, world.name, this.sculptor, () => ({
      method: settings.values.method,
      at: this.history.at ?? undefined,
    }));
    byId("status-sync").onclick = () => void link.call("check");
  }

  async run(): Promise<void> {
    const { daemon, rig, settings, history, author } = this;
    const [{ base, token }, world] = [daemon, this.world.name];
    [rig.pose] = await Promise.all([
      poseInAddress() ?? findViewpoint(daemon, world),
      this.link.call("start", { base, token, world, author }),
    ]);
    settings.onChange = history.onChange = () => this.afterSetting();
    watchAddress(() => {
      rig.pose = poseInAddress() ?? rig.pose;
      settings.loadAddress();
      history.loadAddress();
    });
    this.afterSetting();
    this.canvas.focus();

    const steering = new Steering(this.canvas, rig, (event) => this.sculptor.wants(event));
    const frame = (): void => {
      requestAnimationFrame(frame);
      steering.step();
      this.sculptor.updatePreview();
      this.stage.draw(rig.focus);
    };
    frame();
  }

  /** The replica's hash of a chunk, to compare with the daemon's; null if it is not held. */
  hash(chunk: Vector): Promise<string | null> {
    return this.link.call("hash", chunk);
  }

  private hear(notice: Notice): void {
    if (notice.kind === "swap") {
      this.stage.swap(notice.added, notice.removed);
      this.sculptor.invalidate();
      showPieces(this.stage.chunks.pieces);
    } else if (notice.kind === "materials") {
      this.stage.setMaterials(notice.materials);
      this.toolbar.setMaterials(notice.materials);
    } else {
      const { report } = notice;
      this.status.show(report, report.isCurrent && report.planCount === this.planCount);
      if (report.progress.link === "up") void this.history.follow(report.progress.rev);
    }
  }

  private afterMove(): void {
    this.stage.invalidate();
    this.sculptor.invalidate();
    writeAddress("pose", String(this.rig.pose.map((value) => Number(value.toFixed(1)))));
    if (this.plan) this.replan();
  }

  private afterSetting(): void {
    const isPast = this.history.at !== null;
    if (this.history.at !== null) this.toolbar.revision = this.history.at;
    this.sculptor.readOnlyReason = isPast ? "The past cannot be edited. Go back to now first." : "";
    this.sculptor.invalidate();
    this.rig.mode = this.settings.values.camera;
    this.stage.setLook(this.settings.values);
    this.replan();
  }

  /** Tells the worker what to draw, if that differs from what it was last told. */
  private replan(): void {
    const { method, detail, radius } = this.settings.values;
    const { focus } = this.rig;
    const kept = this.plan?.focus;
    const isNear = kept && focus.distanceTo(new three.Vector3(...kept)) < REPLAN_DISTANCE;
    const plan: Plan = {
      focus: isNear ? kept : focus.round().toArray(),
      radius: method === "mc" ? Math.min(radius, MARCHING_CUBES_RADIUS) : radius,
      detail,
      method,
      at: this.history.at,
    };
    if (JSON.stringify(plan) === JSON.stringify(this.plan)) return;
    this.plan = plan;
    this.planCount++;
    this.stage.setPlan(plan);
    if (document.body.dataset.state === "ready") document.body.dataset.state = "updating";
    this.link.call("plan", plan).catch(refusal("The near terrain cannot be loaded"));
  }
}
