/** Water, roads and props in the viewer, in Chromium, used as a person would use them. */

import assert from "node:assert/strict";
import { after, before, test } from "node:test";
import { isGrass, pixelsIn, share } from "../support/pictures.mjs";
import { Daemon, drawOnlyWhenReady, launchBrowser, openPage, settle } from "../support/viewer.mjs";

const VIEWPORT = { width: 320, height: 240 };
const VIEW = "pose=0,0.5,0,0,-60,90&radius=64&shadows=false";
const GROUND = 0.5;
const MEADOW = {
  generator: {
    op: "concat",
    children: [
      { op: "heightmap", expr: `${GROUND}`, material: "grass" },
      { op: "sphere", center: [-20, 0, 0], radius: 12, material: "air" },
    ],
  },
  props: [{ name: "tree", spacing: 24, jitter: 0, min_height: 0, where: "z < -24" }],
};

let daemon, browser, page;
let rev = 0;

before(async () => {
  [daemon, browser] = await Promise.all([new Daemon(process.env.KARSTD).start(), launchBrowser()]);
  await daemon.call("PUT", "worlds/meadow", MEADOW);
  page = await openPage(browser, { viewport: VIEWPORT });
  await drawOnlyWhenReady(page);
  await page.goto(`${daemon.url}/#${VIEW}`);
  await page.$$eval("header, main, footer, .notices", (parts) =>
    parts.forEach((part) => (part.hidden = true)),
  );
  await settle(page, 0);
});

after(() => Promise.all([browser?.close(), daemon?.remove()]));

/** Where a point of the world is in the window. */
function pixelOf(point) {
  return page.evaluate((xyz) => {
    const { camera } = window.karst.stage;
    const { x, y } = camera.position.clone().fromArray(xyz).project(camera);
    return [((x + 1) * innerWidth) / 2, ((1 - y) * innerHeight) / 2];
  }, point);
}

const click = async (point) => page.mouse.click(...(await pixelOf(point)));

async function pixelsAt(point) {
  const [x, y] = await pixelOf(point);
  return pixelsIn(page, { x: x - 3, y: y - 3, width: 6, height: 6 });
}

/** Waits for some more operations, and gives the last. */
async function logged(count = 1) {
  await settle(page, (rev += count));
  assert.deepEqual(page.errors, []);
  return (await daemon.call("GET", `worlds/meadow/ops?after=${rev - 1}`)).ops[0].op;
}

async function materialAt(position) {
  return (await daemon.call("POST", "worlds/meadow/sample", { position })).material;
}

test("Flood fills a hollow to its rim, with water that the world gains, and nothing else", async () => {
  await page.keyboard.press("9");
  await click([20, GROUND, 0]);
  await page.getByText("no hollow under the open sky").waitFor({ state: "attached" });
  await click([-20, -3, -11.6]);
  assert.equal((await logged(2)).level, 0);
  const places = [
    [-20, -11, 0],
    [-10, -1, 0],
    [-20, 1, 0],
  ];
  assert.deepEqual(await Promise.all(places.map(materialAt)), ["water", "water", "air"]);
  await page.keyboard.press("1");
  await settle(page);
  assert.equal(
    share(await pixelsAt([-20, 0, 0]), ([red, , blue]) => blue > red + 30),
    1,
  );
});

test("Dig leaves water where it meets the lake, and air elsewhere", async () => {
  await page.keyboard.press("2");
  await click([-5, GROUND, 0]);
  assert.deepEqual((await logged()).backfill, { material: "water", level: 0 });
  await click([25, GROUND, 0]);
  await logged();
  const places = [
    [-3, -3, 0],
    [25, -3, 0],
  ];
  assert.deepEqual(await Promise.all(places.map(materialAt)), ["water", "air"]);
});

test("Dig leaves water under a roof too", async () => {
  const roof = { op: "box", min: [-34, -3, -14], max: [-14, -1.5, -4] };
  await daemon.call("POST", "worlds/meadow/ops", roof);
  await logged();
  const pool = await page.evaluate(() => {
    const { sculptor, stage } = window.karst;
    const [point, normal] = [-9.5, 1].map((y) => stage.camera.position.clone().set(0, y, 0));
    return sculptor.land.liquidOver({ point: point.setX(-20).setZ(-7), normal });
  });
  assert.deepEqual(pool, { material: "water", level: 0 });
});

test("a picture that is dropped is explained, and an edit that reads one is listed", async () => {
  const body = await page.screenshot({ clip: { x: 0, y: 0, width: 4, height: 4 } });
  const assets = `${daemon.url}/v1/assets`;
  const { id } = await (await fetch(`${assets}?kind=picture`, { method: "POST", body })).json();
  await page.evaluate(async (url) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([await (await fetch(url)).blob()], "mask"));
    dispatchEvent(new DragEvent("drop", { dataTransfer }));
  }, `${assets}/${id}/data`);
  await page.getByText("mask was not placed: a picture has no").waitFor({ state: "attached" });
  const bounds = { min: [40, 0, 40], max: [44, 4, 44] };
  const mound = { op: "heightmap", expr: `2 + map("${id}", x, z) / 255`, bounds };
  await daemon.call("POST", "worlds/meadow/ops", mound);
  await logged();
  await page.locator("#feed li", { hasText: "heightmap" }).waitFor({ state: "attached" });
});

test("Road follows clicks or a drag, and Esc gives one up", async () => {
  const across = ({ points }) =>
    points.map(([x, , z]) => [Math.round(x / 5) * 5 + 0, Math.round(z / 5) * 5]);
  await page.keyboard.press("0");
  await click([30, GROUND, -15]);
  await page.keyboard.press("Escape");
  for (const [x, z] of [
    [-30, 20],
    [0, 25],
    [30, 20],
    [30, 20],
  ])
    await click([x, GROUND, z]);
  assert.deepEqual(across(await logged()), [
    [-30, 20],
    [0, 25],
    [30, 20],
  ]);
  assert.equal(await materialAt([0, 0, 25]), "stone");

  await page.mouse.move(...(await pixelOf([10, GROUND, 15])));
  await page.mouse.down();
  for (const z of [-10, -20]) await page.mouse.move(...(await pixelOf([10, GROUND, z])));
  await page.mouse.up();
  assert.deepEqual(across(await logged()), [
    [10, 15],
    [10, -10],
    [10, -20],
  ]);
  await page.keyboard.press("1");
});

test("a prop is drawn and picked, can be hidden or given a model, and comes from the daemon too", async () => {
  const [foot, crown] = [GROUND, 10].map((y) => [-12, y, -36]);
  const listed = () =>
    page.evaluate(() => window.karst.terrain.props.list().sort((a, b) => a.id - b.id));
  const picked = (point) =>
    page.evaluate((xyz) => {
      const { terrain, stage } = window.karst;
      const origin = stage.camera.position;
      const direction = origin.clone().fromArray(xyz).sub(origin).normalize();
      return terrain.props.pick({ origin, direction })?.prop;
    }, point);
  const own = await listed();
  const tree = await picked(crown);
  assert.deepEqual(tree.position.map(Math.floor), foot.map(Math.floor));
  await settle(page);
  const standing = await pixelsAt(crown);

  await page.evaluate((id) => window.karst.terrain.props.hide(id), tree.id);
  await settle(page);
  assert.notDeepEqual(await pixelsAt(crown), standing);
  assert.deepEqual([await picked(crown), (await listed()).length], [undefined, own.length - 1]);
  await page.evaluate((id) => window.karst.terrain.props.unhide(id), tree.id);

  await page.evaluate(() => (location.hash += "&meshes=daemon"));
  await page.getByText("from the daemon").waitFor({ state: "attached" });
  await settle(page);
  assert.deepEqual(await listed(), own);
  assert.deepEqual(await picked(crown), tree);

  await page.evaluate(() => {
    const { props } = window.karst.terrain;
    const [{ geometry, material }] = props.getObjectByName("tree").children;
    const stump = new window.karst.terrain.meshes[0].constructor(geometry, material);
    stump.userData.variety = 0.1;
    stump.scale.setScalar(0.1);
    props.setModel("tree", stump);
  });
  assert.deepEqual([await picked(crown), await picked([-12, 1.5, -36])], [undefined, tree]);
  assert.deepEqual(page.errors, []);
});

test("grass shows through glass, and a diver sees murk", async () => {
  const materials = [
    { name: "pane", color: "#bfe3ee", kind: "clear" },
    { name: "wine", color: "#a01030", kind: "liquid" },
  ];
  const bare = await pixelsAt([16, 14, 18]);
  await daemon.call("POST", "worlds/meadow/ops", [
    { op: "add_materials", materials },
    { op: "sphere", center: [16, 14, 18], radius: 7, material: "pane" },
    { op: "box", min: [-60, 1, 30], max: [-30, 20, 60], material: "wine" },
  ]);
  await logged(3);
  const glazed = await pixelsAt([16, 14, 18]);
  assert.notDeepEqual(glazed, bare);
  assert.ok(share(glazed, isGrass) > 0.9);

  await page.evaluate(() => (window.karst.rig.pose = [-45, 10, 40, 0, 0, 10]));
  await settle(page);
  assert.equal(
    share(await pixelsAt([-45, 12, 40]), ([red, green]) => red > green + 30),
    1,
  );
  assert.deepEqual(page.errors, []);
});
