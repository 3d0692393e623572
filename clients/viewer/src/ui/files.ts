/** The Files panel: what goes into a world from files, and what comes out of it. */

import type { Daemon } from "../daemon.js";
import { placement, upload, warningsOf } from "../edit/assets.js";
import { boxOf, cubeAround } from "../edit/dab.js";
import type { Edits } from "../edit/edits.js";
import type { Sculptor } from "../edit/sculptor.js";
import { byId, element } from "./dom.js";
import { refusal, toast } from "./notices.js";

const AREA_REACH = 128;
const KEEP_DOWNLOAD_MS = 60_000;

export function setUpPlacing(daemon: Daemon, sculptor: Sculptor, edits: Edits): void {
  const place = async (file: File | undefined, event?: DragEvent): Promise<void> => {
    if (!file) return;
    if (sculptor.readOnlyReason) return toast(sculptor.readOnlyReason);
    const dab = sculptor.dabAt(event);
    toast(`Reading ${file.name}…`);
    try {
      const asset = await upload(daemon, file);
      await edits.sculpt([placement(asset, dab)]);
      toast([`Placed ${file.name}.`, ...warningsOf(asset)].join(" "));
    } catch (error) {
      refusal(`${file.name} was not placed`)(error);
    }
  };

  const hasFiles = (event: DragEvent): boolean => !!event.dataTransfer?.types.includes("Files");
  addEventListener("dragover", (event) => hasFiles(event) && event.preventDefault());
  addEventListener("drop", (event) => {
    if (hasFiles(event)) event.preventDefault();
    void place(event.dataTransfer?.files[0], event);
  });

  const chooser = byId<HTMLInputElement>("file");
  byId("choose-file").onclick = () => chooser.click();
  chooser.onchange = () => place(chooser.files?.[0]).then(() => (chooser.value = ""));
}

/** `options` gives the mesher and the revision that are shown. */
export function setUpDownload(
  daemon: Daemon,
  world: string,
  sculptor: Sculptor,
  options: () => { method: string; at?: number },
): void {
  const download = async (): Promise<void> => {
    const { min, max } = boxOf(cubeAround(sculptor.dabAt().point, AREA_REACH));
    toast("Meshing the area…");
    const query = { box: [...min, ...max], ...options() };
    const file = await daemon.readMesh(world, query);
    if (!file) return toast("There is no terrain in this area.");
    const link = element("a", {
      href: URL.createObjectURL(new Blob([file], { type: "model/gltf-binary" })),
      download: `${world}.glb`,
    });
    link.click();
    toast(`Downloaded ${link.download}.`);
    setTimeout(() => URL.revokeObjectURL(link.href), KEEP_DOWNLOAD_MS);
  };
  byId("download").onclick = () => download().catch(refusal("The area was not downloaded"));
}

export function setUpCurl(edits: Edits): void {
  const [button, text] = [byId<HTMLButtonElement>("copy-curl"), byId<HTMLTextAreaElement>("curl")];
  edits.onAccepted = (curl) => {
    text.value = curl;
    text.hidden = button.disabled = false;
  };
  button.onclick = async () => {
    try {
      await navigator.clipboard.writeText(text.value);
      toast("Copied.");
    } catch {
      text.focus(); // browsers keep the clipboard from pages on plain HTTP
      text.select();
      toast("Press Ctrl+C to copy it.");
    }
  };
}
