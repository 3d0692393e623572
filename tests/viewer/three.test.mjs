/** The page of docs/games/three.md in Chromium: as it is written, from a CDN, and bundled. */

import assert from "node:assert/strict";
import { after, before, test } from "node:test";
import { buildSync } from "esbuild";
import { firstPage, Site } from "../support/site.mjs";
import { Daemon, launchBrowser, openPage, waitUntil } from "../support/viewer.mjs";
import { isGrass, isSky, pixelsIn, share } from "../support/pictures.mjs";

const CANVAS = { width: 240, height: 120 };
const GROUND = { x: 122, y: 112, width: 12, height: 6 };
const SKY = { x: 20, y: 10, width: 200, height: 10 };
const SCRIPT = /<script type="module">\n([^]*?)<\/script>/;

let daemon, browser, site, cdn;

before(async () => {
  [site, cdn, browser] = await Promise.all([
    new Site().start(),
    new Site().start(),
    launchBrowser(),
  ]);
  daemon = await new Daemon(process.env.KARSTD, { flags: [`--cors-origins=${site.url}`] }).start();
});

after(() => Promise.all([browser?.close(), daemon?.remove(), site?.stop(), cdn?.stop()]));

/** The page on a small canvas with a small radius, and with its terrain in reach of the test. */
async function smallPage(world) {
  await daemon.call("PUT", `worlds/${world}`, { preset: "flat" });
  return firstPage(daemon.url)
    .replace('"island", radius: 2048', `"${world}", radius: 160`)
    .replace(/width="\d+" height="\d+"/, `width="${CANVAS.width}" height="${CANVAS.height}"`)
    .replace("const scene", "window.terrain = terrain; const scene");
}

/** Frames come slowly, since drawing in software would leave no time for the rest. */
async function assertDigs(html, world) {
  const page = await openPage(browser, { viewport: { width: 260, height: 140 } });
  await page.addInitScript(() => (window.requestAnimationFrame = (draw) => setTimeout(draw, 700)));
  await page.goto(site.add(`${world}.html`, html));
  await page.waitForFunction(() => window.terrain.status?.isSettled);
  await waitUntil(async () => share(await pixelsIn(page, GROUND), isGrass) === 1, "the grass");
  assert.equal(share(await pixelsIn(page, SKY), isSky), 1);
  await page.mouse.click(GROUND.x + GROUND.width / 2, GROUND.y + GROUND.height / 2);
  await waitUntil(async () => share(await pixelsIn(page, GROUND), isGrass) < 0.5, "the hole");
  await page.evaluate(() => window.terrain.settled());
  const { ops } = await daemon.call("GET", `worlds/${world}/ops`);
  assert.deepEqual([ops.length, Math.round(2 * ops[0].op.center[1])], [1, 1]);
  assert.deepEqual(page.errors, []);
  return page;
}

test("the page has ten lines, and shows terrain that a click digs", async () => {
  assert.equal(SCRIPT.exec(firstPage(""))[1].trim().split("\n").length, 10);
  await (await assertDigs(await smallPage("plain"), "plain")).close();
});

test("it works with the package on another origin", async () => {
  const html = (await smallPage("far")).replaceAll("./node_modules", `${cdn.url}/node_modules`);
  await (await assertDigs(html, "far")).close();
});

test("it works bundled, with the two files beside the bundle", async () => {
  const html = await smallPage("bundled");
  const { outputFiles } = buildSync({
    stdin: { contents: SCRIPT.exec(html)[1], resolveDir: site.folder },
    bundle: true,
    format: "esm",
    write: false,
  });
  site.add("bundle.js", outputFiles[0].contents);
  for (const name of ["karst-worker.js", "karst.wasm"])
    site.add(name, site.read(`node_modules/karst/dist/${name}`));
  const canvas = /<canvas.*/.exec(html)[0];
  const page = await assertDigs(
    `${canvas}<script type="module" src="bundle.js"></script>`,
    "bundled",
  );
  await page.close();
});

/** Runs a function in a page that draws nothing, and gives it the modules and a new flat world. */
async function inPage(world, body) {
  const page = await openPage(browser);
  await page.goto(site.add(`${world}.html`, (await smallPage(world)).replace(SCRIPT, "")));
  const modules = '{ three: await import("three"), ...(await import("karst/three")) }';
  const options = JSON.stringify({ url: daemon.url, world, radius: 48 });
  const result = await page.evaluate(`(async () => (${body})(${modules}, ${options}))()`);
  await page.close();
  return result;
}

test("a terrain that is moved and scaled is followed, picked and asked in its own voxels", async () => {
  const found = await inPage("moved", async ({ three, Terrain }, options) => {
    const terrain = new Terrain(options);
    const edited = terrain.edit({
      op: "box",
      min: [990, 0, -9],
      max: [1010, 20.5, 9],
      material: "sand",
    });
    terrain.position.set(-500, 7, 0);
    terrain.scale.setScalar(0.5);
    terrain.update(new three.Vector3(0, 20, 0));
    await edited;
    await terrain.settled();
    const ray = new three.Ray(new three.Vector3(0.3, 99, 0.2), new three.Vector3(0, -1, 0));
    const { point, position, normal, material } = terrain.pick(ray);
    const sampled = await terrain.replica.sample([1000, 10, 0]);
    const names = [material, sampled].map((id) => terrain.materials[id].name);
    terrain.dispose();
    const late = await terrain.edit({}).catch(({ detail }) => detail);
    const numbers = [point.y, ...position, normal.y].map((value) => Number(value.toFixed(2)));
    return [numbers, names, terrain.meshes.length, late];
  });
  const numbers = [17.25, 1000.6, 20.5, 0.4, 1];
  assert.deepEqual(found, [numbers, ["sand", "sand"], 0, "the terrain was disposed of"]);
});

test("each thing that can go wrong is named, by an event and by settled()", async () => {
  const said = await inPage("faults", ({ three, Terrain }, options) => {
    const faults = [
      { world: "nowhere" },
      { radius: -1 },
      { at: 9 },
      { worker: "lost.js" },
      { wasm: "lost.wasm" },
    ];
    return Promise.all(
      faults.map(async (fault) => {
        const terrain = new Terrain({ ...options, ...fault });
        terrain.update(new three.Vector3());
        const heard = new Promise((resolve) => terrain.addEventListener("error", resolve));
        return [(await heard).error.detail, await terrain.settled().catch(({ detail }) => detail)];
      }),
    );
  });
  [/nowhere/, /radius/, /revision 9/, /lost\.js/, /lost\.wasm/].forEach((cause, index) =>
    said[index].forEach((detail) => assert.match(detail, cause)),
  );
});
