/** viewer-pictures.mjs KARSTD FOLDER [NAME...]: takes the viewer's pictures for the docs. */

import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { firstPage, Site } from "../tests/support/site.mjs";
import {
  Daemon,
  drawOnlyWhenReady,
  launchBrowser,
  openPage,
  settle,
} from "../tests/support/viewer.mjs";

const WINDOW = { width: 1280, height: 720 };
const TILE = { width: 320, height: 200 };
const TILES_ACROSS = 4;

const CLIFF = {
  op: "strata",
  layers: [
    { material: "grass", thickness: 2, max_slope: 42 },
    { material: "dirt", thickness: 3, max_slope: 50 },
  ],
  child: {
    op: "heightmap",
    expr: "40 * smoothstep(-22, -36, z + 7 * noise2(x * 0.03, 1.3)) + 2 * fbm2(x * 0.05, z * 0.05, 3)",
  },
};

const [binary, folder, ...chosen] = process.argv.slice(2);
const site = await new Site().start();
const daemon = await new Daemon(binary, { flags: [`--cors-origins=${site.url}`] }).start();
const browser = await launchBrowser();

async function open(world, definition, viewport, address, ops = []) {
  await daemon.call("PUT", `worlds/${world}`, definition);
  for (const op of ops) await daemon.call("POST", `worlds/${world}/ops?author=ada`, op);
  const page = await openPage(browser, { viewport });
  await drawOnlyWhenReady(page);
  await page.goto(`${daemon.url}/#world=${world}&${address}`);
  return page;
}

function hideControls(page) {
  return page.$$eval("header, main, footer, .notices", (parts) =>
    parts.forEach((part) => (part.hidden = true)),
  );
}

async function shoot(page) {
  await settle(page);
  if (page.errors.length > 0) throw new Error(page.errors.join("\n"));
  return page.screenshot();
}

/** Lays out pictures with their names, from a list of [name, PNG]. */
async function sheet(tiles) {
  const height = Math.ceil(tiles.length / TILES_ACROSS) * TILE.height;
  const page = await openPage(browser, { viewport: { width: TILES_ACROSS * TILE.width, height } });
  const figures = tiles.map(
    ([name, png]) =>
      `<div><img src="data:image/png;base64,${png.toString("base64")}"><b>${name}</b></div>`,
  );
  await page.setContent(`<style>
    body { display: flex; flex-wrap: wrap; margin: 0; background: #17202b; font: 13px sans-serif }
    div { position: relative; height: ${TILE.height}px; outline: 1px solid #17202b }
    b { position: absolute; left: 0; bottom: 0; padding: 3px 8px; background: #17202b; color: #fff }
  </style>${figures.join("")}`);
  return page.screenshot();
}

async function presets() {
  const tiles = [];
  for (const preset of Object.keys((await daemon.call("GET", "presets")).world)) {
    const page = await open(preset, { preset, seed: 1 }, TILE, "detail=2&radius=1792");
    await hideControls(page);
    tiles.push([preset, await shoot(page)]);
    await page.close();
  }
  return sheet(tiles);
}

/** Each tool and feature is used once before a cliff, with its preview left to the right. */
async function tools() {
  const address = "pose=0,16,0,20,-18,105&detail=2&radius=384&hour=14.5";
  const page = await open("cliff", { generator: CLIFF }, TILE, address);
  const [ground, face, brow, aside] = [
    [135, 142],
    [165, 100],
    [165, 45],
    [265, 150],
  ];
  const aims = { smooth: brow, flatten: face, cave: face, grass: brow, snow: brow };
  for (const name of [
    "caves",
    "overhangs",
    "passage",
    "undercut",
    "caverns",
    "bricks",
    "camouflage",
    "ruin",
  ])
    aims[name] = face;
  const sizes = { bridge: 5, castle: 4, station: 3, sponge: 4, smooth: 24 };
  await settle(page, 0);
  await hideControls(page);
  const features = (await page.locator("#feature option").allTextContents()).map((name) => [
    name,
    "7",
  ]);
  const brushes = ["dig", "build", "paint", "smooth", "flatten"].map((name, at) => [
    name,
    String(at + 2),
  ]);
  const tiles = [];
  const set = (id, value) =>
    page.locator(id).evaluate((field, text) => (field.value = text), value);
  let rev = 0;
  for (const [name, key] of [...brushes, ...features]) {
    await set("#size", sizes[name] ?? (key === "7" ? 6 : 14));
    await set("#material", name === "paint" ? "sand" : "stone");
    await set("#feature", key === "7" ? name : "arch");
    await page.keyboard.press(key);
    await page.mouse.click(...(aims[name] ?? ground));
    await page.mouse.move(...aside);
    await settle(page, ++rev);
    tiles.push([name, await shoot(page)]);
    await page.keyboard.press("Control+z");
    await settle(page, ++rev);
  }

  await set("#size", 10);
  await set("#material", "sand");
  await page.keyboard.press("0");
  for (const point of [[40, 185], ground, aside, aside]) await page.mouse.click(...point);
  await settle(page, ++rev);
  tiles.push(["road", await shoot(page)]);
  const pit = { op: "sphere", center: [0, 22, 12], radius: 32, material: "air" };
  await daemon.call("POST", "worlds/cliff/ops", pit);
  await settle(page, ++rev);
  await page.keyboard.press("9");
  await page.mouse.click(160, 150);
  await page.keyboard.press("1");
  await settle(page, rev + 2); // the world gains water first
  tiles.push(["flood", await shoot(page)]);
  return sheet(tiles);
}

async function editor() {
  const address = "pose=125,24,105,222,-8,150&detail=2&radius=1536";
  const page = await open("mesa", { preset: "canyon", seed: 1 }, WINDOW, address);
  await settle(page, 0);
  await page.getByRole("button", { name: "Editor" }).click();
  await page.getByLabel("Write").selectOption("Density");
  const source = page.getByLabel("Source");
  await source.fill((await source.inputValue()).replace("fbm3", "fmb3"));
  await page.getByRole("button", { name: "Apply" }).click();
  await page.locator("mark").waitFor();
  page.errors = []; // the browser logs the refusal
  return shoot(page);
}

async function levels() {
  const address = "pose=0,0,0,30,-32,420&detail=2&radius=1536&levels=true&borders=true";
  const page = await open("downs", { preset: "hills", seed: 1 }, WINDOW, address);
  await page.getByRole("button", { name: "View" }).click();
  return shoot(page);
}

/** A castle on an islet in the demo world's bay, and a causeway to it. */
async function bay() {
  const [x, y, z] = [-62, 13, -200];
  const islet = {
    op: "density",
    expr: `r = length(x - ${x}, z - ${z}) - 66 + 0.45 * y + 10 * fbm3(x * 0.04, y * 0.02, z * 0.04, 3);
           max(r, y - ${y + 0.5})`,
    bounds: { min: [x - 90, -20, z - 90], max: [x + 90, y + 4, z + 90] },
  };
  const points = [
    [-150, 9, -10],
    [-112, 5, -48],
    [-72, 5, -92],
    [x, y + 0.5, z + 54],
  ];
  const ops = [
    { op: "strata", layers: [{ material: "grass", thickness: 2, max_slope: 30 }], child: islet },
    { op: "shape_grammar", preset: "castle", seed: 3, scale: 0.7, translate: [x, y, z] },
    { op: "road", points, width: 7, blend: 9, material: "sand", fill: "stone" },
  ];
  const address = "pose=10,22,-167,320,-7,260&detail=2.5&hour=16";
  const page = await open("coast", { preset: "coast", seed: 2 }, WINDOW, address, ops);
  await page.locator("#tools input").first().waitFor();
  await page.keyboard.press("2");
  await page.mouse.move(0.76 * WINDOW.width, 0.76 * WINDOW.height);
  return shoot(page);
}

/** The first page of docs/games/three.md. It draws only at the end, which software does slowly. */
async function threePage() {
  await daemon.call("PUT", "worlds/island", { preset: "mountains", seed: 1 });
  const html = firstPage(daemon.url).replace(
    "renderer.setAnimationLoop(",
    "terrain.update(camera); camera.updateMatrixWorld(); window.terrain = terrain; window.draw = (",
  );
  const page = await openPage(browser, { viewport: WINDOW });
  await page.goto(site.add("index.html", html));
  for (const x of [0, 430, 475, 520]) {
    if (x) await page.mouse.click(x, 190 + x / 2.5);
    await page.evaluate(() => window.terrain.settled());
  }
  await page.evaluate(() => window.draw());
  if (page.errors.length > 0) throw new Error(page.errors.join("\n"));
  return page.locator("canvas").screenshot();
}

const PICTURES = {
  "three-page": threePage,
  viewer: bay,
  "viewer-presets": presets,
  "viewer-tools": tools,
  "viewer-editor": editor,
  "viewer-levels": levels,
};

try {
  for (const name of chosen.length > 0 ? chosen : Object.keys(PICTURES)) {
    const path = join(folder, `${name}.png`);
    console.log(`  picture ${path}`);
    writeFileSync(path, await PICTURES[name]());
    execFileSync("pngquant", [
      "--force",
      "--strip",
      "--floyd=0.6",
      "--speed=1",
      "--ext=.png",
      path,
    ]);
    for (const context of browser.contexts()) await context.close();
  }
} finally {
  await Promise.all([browser.close(), daemon.remove(), site.stop()]);
}
