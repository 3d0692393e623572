/** Starts the viewer as static files, on worlds that the browser keeps. */

import { LocalWorld, problemOf, Replica } from "karst";
import { Daemon } from "../daemon.js";
import { openWorld, readAddress, writeAddress } from "../ui/address.js";
import { byId, element } from "../ui/dom.js";
import { refusal, showStop, toast } from "../ui/notices.js";
import { callWorld } from "./calls.js";
import { fetchLocally, shelve } from "./routes.js";
import { listSaves, readSave } from "./shelf.js";

const FIRST_WORLD = { preset: "coast", seed: 2 };
const COLUMN = { min: [0, -256, 0], max: [1, 767, 1] } as const;
const CAMERA = { lift: 12, yaw: 0, pitch: -20, distance: 130 };
const KEEP_DOWNLOAD_MS = 60_000;
const NEEDING_A_DAEMON =
  "[aria-controls=history], label:has([name=meshes]), option[value=mc], #status-bytes, #share > :not(h2)";

/** Over the ground at the origin. */
async function findPose(name: string): Promise<number[]> {
  const [world, replica] = [await LocalWorld.load(await readSave(name)), await Replica.create()];
  replica.setBox({ min: [...COLUMN.min], max: [...COLUMN.max] });
  const connection = world.connect(replica);
  await connection.settled();
  connection.close();
  const hit = replica.raycast([1, COLUMN.max[1] - 1, 1], [0, -1, 0], COLUMN.max[1] - COLUMN.min[1]);
  const height = hit.kind === "surface" ? Math.round(hit.position[1]) : 0;
  return [0, height + CAMERA.lift, 0, CAMERA.yaw, CAMERA.pitch, CAMERA.distance];
}

async function download(name: string): Promise<void> {
  const file = new Blob([(await callWorld(name, "save")) as BlobPart]);
  const link = element("a", { href: URL.createObjectURL(file), download: `${name}.karst` });
  link.click();
  toast(`Saved ${link.download}.`);
  setTimeout(() => URL.revokeObjectURL(link.href), KEEP_DOWNLOAD_MS);
}

/** It never replaces a world, but takes the next free name. */
async function open(file: File): Promise<void> {
  const [stem, taken] = [file.name.replace(/\.\w+$/, "") || "world", await listSaves()];
  let name = stem;
  for (let number = 2; taken.includes(name); number++) name = `${stem}-${number}`;
  await shelve(name, await LocalWorld.load(await file.arrayBuffer()));
  openWorld(name);
}

function setUpFiles(name: string): void {
  for (const part of document.querySelectorAll<HTMLElement>(NEEDING_A_DAEMON))
    part.style.display = "none";
  const chooser = element("input", { id: "open-file", type: "file", hidden: true });
  chooser.onchange = async () => {
    const [file] = chooser.files ?? [];
    if (file) await open(file).catch(refusal(`${file.name} was not opened`));
    chooser.value = "";
  };
  const save = (): void => void download(name).catch(refusal("The world was not saved"));
  byId("share").append(
    element("p", {}, "This browser keeps every edit. A saved file also loads into a daemon."),
    element("button", { onclick: save }, "Save this world"),
    element("button", { onclick: () => chooser.click() }, "Open a save or a dump…"),
    chooser,
  );
}

async function start(): Promise<void> {
  Daemon.fetch = fetchLocally;
  if ((await listSaves()).length === 0)
    await shelve(`${FIRST_WORLD.preset}-${FIRST_WORLD.seed}`, await LocalWorld.create(FIRST_WORLD));
  const names = await listSaves();
  const name = readAddress("world") ?? names[0];
  setUpFiles(name);
  if (names.includes(name) && readAddress("pose") === null)
    writeAddress("pose", String(await findPose(name)));
  await import("../main.js");
}

start().catch((error) => showStop(`The viewer could not start: ${problemOf(error).detail}`));
