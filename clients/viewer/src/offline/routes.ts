/** Answers the viewer's requests to a daemon, as far as worlds in the browser can. */

import { KarstError, LocalWorld, type Operation, problemOf } from "karst";
import { callWorld } from "./calls.js";
import { listSaves, writeSave } from "./shelf.js";

export async function shelve(name: string, world: LocalWorld): Promise<void> {
  if ((await listSaves()).includes(name))
    throw new KarstError({ status: 409, detail: `there is a world "${name}" here already` });
  await writeSave(name, { offset: 0, bytes: await world.save() });
}

/** One value, or JSON Lines. */
function parseOps(text: string): Operation | Operation[] {
  try {
    return JSON.parse(text);
  } catch (error) {
    try {
      return JSON.parse(`[${text.trim().replace(/\s*\n\s*/g, ",")}]`);
    } catch {
      throw new KarstError({ status: 400, detail: (error as Error).message });
    }
  }
}

async function answer(method: string, path: string, body: string): Promise<unknown> {
  const [kind, encoded, route] = /\/v1\/?(.*)$/.exec(path)![1].split("/");
  const name = encoded && decodeURIComponent(encoded);
  if (!kind) return { name: "karst", version: "", mesher: { kind: "cpu", device: "this page" } };
  if (kind === "presets") return (await fetch(new URL("presets.json", import.meta.url))).json();
  if (kind === "worlds" && !name)
    return { worlds: (await listSaves()).map((name) => ({ name, id: name, rev: 0 })) };
  if (kind === "worlds" && method === "PUT") {
    await shelve(name, await LocalWorld.create(JSON.parse(body)));
    return { name, id: name, rev: 0, materials: [] };
  }
  if (method === "POST" && (route === "undo" || route === "redo"))
    return { first: 0, rev: await callWorld(name, route) };
  if (method === "POST" && route === "ops")
    return { first: 0, rev: await callWorld(name, "ops", parseOps(body)) };
  throw new KarstError({ status: 404, detail: "that needs a daemon, and this page has none" });
}

export function fetchLocally(url: URL, { method = "GET", body }: RequestInit): Promise<Response> {
  return answer(method, url.pathname, String(body)).then(
    (json) => new Response(JSON.stringify(json)),
    (error) => {
      const problem = problemOf(error);
      return new Response(JSON.stringify(problem), { status: problem.status || 500 });
    },
  );
}
