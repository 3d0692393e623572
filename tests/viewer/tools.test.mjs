/** The operations that the viewer's tools and editor make, in Node against a daemon. */

import assert from "node:assert/strict";
import { after, before, test } from "node:test";
import { buildSync } from "esbuild";
import { Vector3 } from "three";
import { problemOf } from "../../build/js/dist/index.js";
import { Daemon } from "../support/viewer.mjs";

const MODULES = ["daemon", "edit/edits", "edit/features", "edit/drafts", "edit/locate"];
const BUNDLE = new URL("../../build/tests/viewer.mjs", import.meta.url);

buildSync({
  stdin: {
    contents: MODULES.map((name) => `export * from "./${name}.ts";`).join(""),
    resolveDir: new URL("../../clients/viewer/src", import.meta.url).pathname,
  },
  bundle: true,
  format: "esm",
  external: ["three"],
  outfile: BUNDLE.pathname,
  logLevel: "error",
  alias: { karst: "./build/js/dist/error.js" },
  tsconfigRaw: {},
});
const viewer = await import(BUNDLE);

let daemon;

before(async () => {
  daemon = await new Daemon(process.env.KARSTD).start();
  await daemon.call("PUT", "worlds/ball", {});
});

after(() => daemon?.remove());

test("the daemon takes every feature and every example of the editor", async () => {
  const presets = await daemon.call("GET", "presets");
  const [point, normal, forward] = [
    [0, 0.5, 0],
    [0, 1, 0],
    [0, 0, -1],
  ].map((xyz) => new Vector3(...xyz));
  const dab = { point, normal, forward, size: 7, material: "stone", seed: 1 };
  const ops = viewer.listFeatures(presets).flatMap((feature) => feature.ops(dab));
  for (const { examples, wrap } of viewer.DRAFTS) {
    for (const text of Object.values(examples(presets, dab)))
      ops.push(wrap ? wrap(text, dab) : JSON.parse(text));
  }
  assert.ok(ops.length > 30);
  for (const [index, op] of ops.entries()) {
    await daemon.call("PUT", `worlds/trial-${index}`, { preset: "flat" });
    await daemon.call("POST", `worlds/trial-${index}/ops`, op);
  }
});

test("an error is found in arrays, JSON Lines and lists of lines", async () => {
  const ball = '{"op": "sphere", "center": [0, 0, 0], "radius": 1}';
  for (const [text, marked] of [
    [`[${ball}, {"op": "spheer"}]`, '"spheer"'],
    [`${ball}\n{"op": "sphere", "center": [0, 0, 0], "radius": -2}`, "-2"],
    ['{"op": "union", "children": [{"op": "density", "expr": ["a = 1;", "a + bee"]}]}', "bee"],
    ['{"op": "density", "expr": "# \\"\\u00e9\\"\\n1 + cee"}', "cee"],
  ]) {
    const problem = await new viewer.Daemon(daemon.url, "")
      .send("POST", "v1/worlds/ball/ops", { body: text })
      .catch(problemOf);
    assert.equal(text.slice(...viewer.locateInJson(text, problem)), marked);
  }
});

test("an edit or an undo whose answer a proxy lost is done once when it is tried again", async (t) => {
  await daemon.call("PUT", "worlds/lossy", {});
  const edits = new viewer.Edits(new viewer.Daemon(daemon.url, ""), null, "lossy", "ada");
  const ball = '{"op": "sphere", "center": [0, 0, 0], "radius": 1}';
  await edits.post(ball);
  const realFetch = fetch;
  const losing = async (...request) => {
    await (await realFetch(...request)).text();
    return new Response("", { status: 502 });
  };
  for (const attempt of [() => edits.post(ball), () => edits.revert("undo")]) {
    const lossy = t.mock.method(globalThis, "fetch", losing);
    await assert.rejects(attempt(), { status: viewer.UNAVAILABLE });
    lossy.mock.restore();
    await attempt();
  }
  assert.equal((await daemon.call("GET", "worlds/lossy")).rev, 3);
});
