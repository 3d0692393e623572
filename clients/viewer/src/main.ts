/** Starts the page: reaches the daemon, chooses a world, and opens it. */

import { problemOf } from "karst";
import { Daemon, type Presets, UNAUTHORIZED, UNAVAILABLE, type WorldSummary } from "./daemon.js";
import { Session } from "./session.js";
import { readAddress, writeAddress } from "./ui/address.js";
import { askForToken, storedToken } from "./ui/identity.js";
import { showState, showStop } from "./ui/notices.js";
import { listWorlds, setUpCreation, setUpWorldList } from "./ui/worlds.js";

const RETRY_MS = 1500;

async function reach(daemon: Daemon): Promise<[WorldSummary[], Presets]> {
  for (;;) {
    try {
      return [await listWorlds(daemon), await daemon.read<Presets>("presets", "GET", "v1/presets")];
    } catch (error) {
      if (problemOf(error).status !== UNAVAILABLE) throw error;
      showState("reconnecting", { text: "Reconnecting to the daemon…" });
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    }
  }
}

async function start(): Promise<void> {
  const daemon = new Daemon(new URL(".", location.href).href, storedToken());
  const [worlds, presets] = await reach(daemon);
  const wanted = readAddress("world");
  const world = worlds.find(({ name }) => wanted === null || name === wanted);
  const create = setUpCreation(daemon, presets);
  setUpWorldList(daemon, worlds, world?.name);
  if (!world) {
    const text = wanted === null ? "There are no worlds yet." : `There is no world "${wanted}".`;
    showState("stopped", { text, action: { label: "Make one", run: create } });
    addEventListener("hashchange", () => location.reload());
    return;
  }

  document.title = `${world.name} · Karst`;
  writeAddress("world", world.name);
  const session = new Session(daemon, world, presets);
  Object.assign(window, { karst: session }); // for the browser's console
  await session.run();
}

start().catch((error) => {
  const problem = problemOf(error);
  if (problem.status === UNAUTHORIZED) askForToken(problem);
  else if (problem.status) showStop(`The viewer could not start: ${problem.detail}`);
  else showStop(`The viewer, which needs WebGL 2, could not start. ${problem.detail}`);
});
