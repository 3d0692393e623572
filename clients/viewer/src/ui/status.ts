/** Shows the terrain's status: in the status line, and as the page's state. */

import type { Progress } from "karst";
import type { TerrainMesh, TerrainStatus } from "karst/three";
import { type Daemon, UNAUTHORIZED, UNAVAILABLE } from "../daemon.js";
import { byId, setText } from "./dom.js";
import type { History } from "./history.js";
import { askForToken } from "./identity.js";
import { showState, showStop } from "./notices.js";

interface About {
  mesher: { kind: string; device: string };
}

const COMPACT = new Intl.NumberFormat("en", { notation: "compact" });

function bytesText(bytes: number): string {
  return bytes < 1e6 ? `${(bytes / 1e3).toFixed(1)} kB` : `${(bytes / 1e6).toFixed(1)} MB`;
}

function syncText({
  link,
  editsDue,
  chunksDue,
  checksDue,
  chunksChecked,
  mismatches,
}: Progress): string {
  if (link !== "up") return "Offline";
  if (editsDue > 0) return "Saving…";
  if (chunksDue > 0) return `Syncing ${chunksDue} chunks…`;
  if (checksDue > 0) return "Checking…";
  const repairs = mismatches > 0 ? `, ${mismatches} repaired` : "";
  return chunksChecked > 0 ? `In sync: ${chunksChecked} chunks checked${repairs}` : "In sync";
}

function meshesText(meshes: readonly TerrainMesh[], source: TerrainStatus["meshes"]): string {
  if (!source) return "";
  const triangles = meshes.reduce((sum, { geometry }) => sum + geometry.index!.count / 3, 0);
  const origin = source === "replica" ? "made here" : "from the daemon";
  return `${meshes.length} meshes ${origin}, ${COMPACT.format(triangles)} triangles`;
}

export class Status {
  private wasUp = false;

  constructor(
    private readonly daemon: Daemon,
    private readonly history: History,
  ) {}

  show(status: TerrainStatus, meshes: readonly TerrainMesh[]): void {
    const { progress } = status;
    const isUp = progress.link === "up";
    if (isUp && !this.wasUp) this.showMesher().catch(() => {});
    this.wasUp = isUp;

    const { at } = this.history;
    setText(byId("status-rev"), `Revision ${at === null ? "" : `${at} of `}${progress.rev}`);
    setText(byId("status-sync"), syncText(progress));
    byId("status-sync").classList.toggle("good", progress.isSettled);
    setText(byId("status-bytes"), `Received ${bytesText(status.wireBytes)}`);
    setText(byId("status-chunks"), meshesText(meshes, status.meshes));
    this.showBanner(status, meshes.length > 0 || status.isSettled);
  }

  /** A daemon may come back with another device. */
  private async showMesher(): Promise<void> {
    const { mesher } = await this.daemon.read<About>("about", "GET", "v1");
    const device = mesher.kind === "vulkan" ? `Vulkan on ${mesher.device}` : mesher.device;
    setText(byId("status-mesher"), `Mesher: ${device}`);
  }

  private showBanner(status: TerrainStatus, hasLoaded: boolean): void {
    const { progress, problem: failure, loaded, isSettled } = status;
    const { link, problem, editsDue } = progress;
    const { history } = this;
    if (link === "refused" && problem) {
      if (problem.status === UNAUTHORIZED) askForToken(problem);
      else showStop(`This world cannot be followed: ${problem.detail}`);
    } else if (link !== "up" && (problem || hasLoaded)) {
      const waiting = editsDue > 0 ? " Your edits will be sent when it is back." : "";
      showState("reconnecting", { text: `Reconnecting to the daemon…${waiting}` });
    } else if (failure && failure.status !== UNAVAILABLE) {
      showState("updating", { text: `The terrain cannot be loaded: ${failure.detail}` });
    } else if (!hasLoaded) {
      showState("loading", { text: "Loading the terrain…", progress: loaded });
    } else {
      const action = { label: "Back to now", run: () => history.travel(null) };
      const past = history.at === null ? null : { text: `Showing revision ${history.at}.`, action };
      showState(isSettled ? "ready" : "updating", past);
    }
  }
}
