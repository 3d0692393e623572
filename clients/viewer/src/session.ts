/** One open world: ties the terrain, the stage, the camera and the controls together. */

import type { Vector } from "karst";
import type { Terrain } from "karst/three";
import { type Pose, Rig } from "./camera/rig.js";
import { Steering } from "./camera/steering.js";
import { findViewpoint } from "./camera/viewpoint.js";
import type { Daemon, Presets, WorldSummary } from "./daemon.js";
import { Edits } from "./edit/edits.js";
import { listFeatures } from "./edit/features.js";
import { Land } from "./edit/land.js";
import { Sculptor } from "./edit/sculptor.js";
import { Stage } from "./render/stage.js";
import { readAddress, watchAddress, writeAddress } from "./ui/address.js";
import { byId } from "./ui/dom.js";
import { Editor } from "./ui/editor.js";
import { setUpCurl, setUpDownload, setUpPlacing } from "./ui/files.js";
import { History } from "./ui/history.js";
import { setUpAuthor } from "./ui/identity.js";
import { showStop } from "./ui/notices.js";
import { setUpPanels } from "./ui/panels.js";
import { SettingsPanel } from "./ui/settings.js";
import { setUpShortcuts } from "./ui/shortcuts.js";
import { Status } from "./ui/status.js";
import { Toolbar } from "./ui/toolbar.js";

const MARCHING_CUBES_RADIUS = 256; // it has one level, so it cannot reach far

function poseInAddress(): Pose | null {
  const numbers = (readAddress("pose") ?? "").split(",").map(Number);
  return numbers.length === 6 && numbers.every(Number.isFinite) ? (numbers as Pose) : null;
}

export class Session {
  readonly terrain: Terrain;
  private readonly canvas = byId<HTMLCanvasElement>("view");
  private readonly author = setUpAuthor();
  private readonly settings = new SettingsPanel();
  private readonly stage: Stage;
  private readonly rig: Rig;
  private readonly toolbar: Toolbar;
  private readonly sculptor: Sculptor;
  private readonly history: History;
  private readonly status: Status;
  private isRunning = false;

  constructor(
    private readonly daemon: Daemon,
    private readonly world: WorldSummary,
    presets: Presets,
  ) {
    const { canvas, settings, author } = this;
    const options = { url: daemon.base, token: daemon.token, world: world.name, author };
    const stage = (this.stage = new Stage(canvas, settings.values, options));
    const terrain = (this.terrain = stage.terrain);
    const rig = (this.rig = new Rig(stage.camera, () => this.afterMove()));
    const edits = new Edits(daemon, terrain, world.name, author);
    const land = new Land(daemon, world.name, terrain);
    this.toolbar = new Toolbar(listFeatures(presets));
    this.sculptor = new Sculptor(canvas, stage, rig, this.toolbar, edits, land);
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
    byId("status-sync").onclick = () => void terrain.replica.check();
    this.listen();
  }

  async run(): Promise<void> {
    const { rig, settings, history } = this;
    rig.pose = poseInAddress() ?? (await findViewpoint(this.daemon, this.world.name));
    settings.onChange = history.onChange = () => this.afterSetting();
    watchAddress(() => {
      rig.pose = poseInAddress() ?? rig.pose;
      settings.loadAddress();
      history.loadAddress();
    });
    this.isRunning = true;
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
    return this.terrain.replica.hash(chunk);
  }

  private listen(): void {
    const { terrain } = this;
    terrain.addEventListener("change", () => this.sculptor.invalidate());
    terrain.addEventListener("materials", () => this.toolbar.setMaterials(terrain.materials));
    terrain.addEventListener("status", ({ status }) => {
      this.status.show(status, terrain.meshes);
      if (status.progress.link === "up") void this.history.follow(status.progress.rev);
    });
    terrain.addEventListener("error", ({ error }) => {
      const { problem, progress } = terrain.status ?? {};
      if (!problem && progress?.link !== "refused")
        showStop(`The viewer has failed: ${error.detail}`);
    });
  }

  private afterMove(): void {
    this.stage.invalidate();
    this.sculptor.invalidate();
    writeAddress("pose", String(this.rig.pose.map((value) => Number(value.toFixed(1)))));
    if (this.isRunning) this.follow();
  }

  private afterSetting(): void {
    const isPast = this.history.at !== null;
    if (this.history.at !== null) this.toolbar.revision = this.history.at;
    this.sculptor.readOnlyReason = isPast ? "The past cannot be edited. Go back to now first." : "";
    this.sculptor.invalidate();
    this.rig.mode = this.settings.values.camera;
    this.stage.setLook(this.settings.values);
    const { method, detail, meshes, radius: wanted } = this.settings.values;
    const radius = method === "mc" ? Math.min(wanted, MARCHING_CUBES_RADIUS) : wanted;
    this.stage.setRadius(radius);
    this.terrain.setView({ radius, detail, method, meshes, at: this.history.at });
    this.follow();
  }

  private follow(): void {
    this.terrain.update(this.rig.focus);
    const { dataset } = document.body;
    if (dataset.state === "ready" && !this.terrain.status?.isSettled) dataset.state = "updating";
  }
}
