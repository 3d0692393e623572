/** The list of worlds, and the dialog that makes one. */

import { problemOf } from "karst";
import { type Daemon, type Presets, worldPath, type WorldSummary } from "../daemon.js";
import { openWorld } from "./address.js";
import { byId, element } from "./dom.js";

const FIRST_PRESET = "coast";

export async function listWorlds(daemon: Daemon): Promise<WorldSummary[]> {
  return (await daemon.read<{ worlds: WorldSummary[] }>("worlds", "GET", "v1/worlds")).worlds;
}

export function setUpWorldList(daemon: Daemon, worlds: WorldSummary[], current?: string): void {
  const list = byId<HTMLSelectElement>("world");
  const show = (known: WorldSummary[]): void => {
    const names = known.map(({ name }) => name);
    if (String(names) === String(Array.from(list.options, ({ value }) => value))) return;
    list.replaceChildren(...names.map((name) => new Option(name, name)));
    list.value = current ?? "";
  };
  show(worlds);
  list.onchange = () => openWorld(list.value);

  // Others make worlds too. If the daemon is away, the banner says so already.
  list.onfocus = () => listWorlds(daemon).then(show, () => {});
}

/** Returns a function that opens the dialog. */
export function setUpCreation(daemon: Daemon, presets: Presets): () => void {
  const dialog = byId<HTMLDialogElement>("create");
  const form = byId<HTMLFormElement>("create-form");
  const field = (name: string): HTMLInputElement =>
    form.elements.namedItem(name) as HTMLInputElement;

  byId("create-presets").append(
    ...Object.entries(presets.world).map(([value, { description = "" }]) => {
      const checked = value === FIRST_PRESET;
      const radio = element("input", { type: "radio", name: "preset", value, checked });
      return element(
        "label",
        {},
        radio,
        element("b", {}, value),
        element("small", {}, description),
      );
    }),
  );

  // The name follows the preset and the seed until it is typed over.
  let isNamed = false;
  const suggestName = (): void => {
    if (!isNamed) field("world").value = `${field("preset").value}-${field("seed").value}`;
  };
  form.oninput = ({ target }) => {
    isNamed ||= target === field("world");
    suggestName();
  };
  suggestName();

  form.onsubmit = (event) => {
    event.preventDefault();
    const name = field("world").value.trim();
    const json = { preset: field("preset").value, seed: field("seed").valueAsNumber };
    daemon.read("world", "PUT", worldPath(name), { json }).then(
      () => openWorld(name),
      (error) => (byId("create-error").textContent = problemOf(error).detail),
    );
  };
  byId("create-cancel").onclick = () => dialog.close();
  return (byId("new-world").onclick = () => dialog.showModal());
}
