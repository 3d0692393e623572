/** The viewer in Chromium, used as a person would use it. */

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { after, before, test } from "node:test";
import { isGrass, isSky, pixelsIn, share } from "../support/pictures.mjs";
import {
  Daemon,
  launchBrowser,
  openPage,
  settle,
  waitForState,
  waitUntil,
} from "../support/viewer.mjs";

const VIEWPORT = { width: 720, height: 440 };
const MIDDLE = [VIEWPORT.width / 2, VIEWPORT.height / 2];
const CLEAR_OF_CONTROLS = { x: MIDDLE[0] - 60, y: MIDDLE[1] - 40, width: 120, height: 80 };
const SMALL_VIEW = "pose=0,0.5,0,0,-50,50&radius=96&detail=2&shadows=false";
const CHUNKS = [-1, 0].flatMap((x) => [-1, 0].flatMap((y) => [-1, 0].map((z) => [x, y, z])));

let daemon, browser, ada, bob;

before(async () => {
  [daemon, browser] = await Promise.all([new Daemon(process.env.KARSTD).start(), launchBrowser()]);
  await daemon.call("PUT", "worlds/field", { preset: "flat" });
  [ada, bob] = [
    await openPage(browser, { viewport: VIEWPORT }),
    await openPage(browser, { viewport: VIEWPORT }),
  ];
  for (const page of [ada, bob]) await page.goto(`${daemon.url}/#${SMALL_VIEW}`);
  for (const page of [ada, bob]) await settle(page, 0);
});

after(() => Promise.all([browser?.close(), daemon?.remove()]));

/** Runs a test, and then requires that the consoles hold only the failures that it names. */
function check(name, body, expected = /^$/) {
  test(name, async () => {
    let errors;
    try {
      await body();
    } finally {
      errors = [ada, bob].flatMap((page) => page.errors.splice(0));
    }
    assert.deepEqual(
      errors.filter((error) => !expected.test(error)),
      [],
    );
  });
}

const picture = (page) => pixelsIn(page, CLEAR_OF_CONTROLS);
const changed = (one, other) =>
  share(one, (pixel, at) =>
    pixel.some((value, channel) => Math.abs(value - other[at][channel]) > 8),
  );

const head = async () => (await daemon.call("GET", "worlds/field")).rev;
const logAfter = async (rev) => (await daemon.call("GET", `worlds/field/ops?after=${rev}`)).ops;
const press = (page, name) => page.getByRole("button", { name, exact: true }).click();
const choose = (page, name) => page.getByRole("radio", { name, exact: true }).check();

function daemonHashes() {
  const hashOf = async (chunk) =>
    (await daemon.call("GET", `worlds/field/chunks/${chunk.join("/")}`)).hash;
  return Promise.all(CHUNKS.map(hashOf));
}

async function assertAgreement(rev, pages = [ada, bob]) {
  for (const page of pages) {
    await settle(page, rev);
    const hashes = await page.evaluate(
      (all) => Promise.all(all.map((c) => window.karst.hash(c))),
      CHUNKS,
    );
    assert.deepEqual(hashes, await daemonHashes());
  }
}

/** Does something that logs one operation, and returns that operation. */
async function logged(act) {
  const rev = await head();
  await act();
  await waitUntil(async () => (await head()) > rev, "an edit");
  await settle(ada, rev + 1);
  return (await logAfter(rev))[0].op;
}

const undo = () => logged(() => press(ada, "Undo"));

check("textured terrain is drawn, by the replica, with nothing from another host", async () => {
  const pixels = await picture(ada);
  assert.ok(share(pixels, isGrass) > 0.95);
  assert.ok(new Set(pixels.map(String)).size > 40); // level ground with no texture has a handful
  assert.match(await ada.locator("footer").innerText(), /[1-9]\d* meshes made here[^]*Mesher: CPU/);
  const sources = await ada.evaluate(() =>
    performance.getEntriesByType("resource").map(({ name }) => name),
  );
  assert.ok(sources.length > 2 && sources.every((url) => url.startsWith(`${daemon.url}/`)));
});

check("a click in one page shows in the other, and undo and redo follow the keys", async () => {
  const [hashes, untouched] = [await daemonHashes(), await picture(bob)];
  await choose(ada, "Dig");
  await ada.mouse.click(...MIDDLE);
  await assertAgreement(1);
  const dug = await daemonHashes();
  assert.notDeepEqual(dug, hashes);
  assert.ok(share(await picture(bob), isGrass) < 0.2);

  await ada.keyboard.press("Control+z");
  await assertAgreement(2);
  assert.deepEqual(await daemonHashes(), hashes);
  assert.equal(changed(await picture(bob), untouched), 0);

  await ada.keyboard.press("Control+Shift+z");
  await assertAgreement(3);
  assert.deepEqual(await daemonHashes(), dug);
});

check("the slider shows the past, which cannot be edited", async () => {
  await press(bob, "History");
  await bob.locator("#feed li", { hasText: "dig sphere" }).waitFor();
  await bob.getByLabel("Revision shown").fill("0");
  await bob.keyboard.press("Escape");
  await settle(bob, "0 of 3");
  assert.ok(share(await picture(bob), isGrass) > 0.95);
  await press(bob, "Undo");
  await bob.getByText("The past cannot be edited").waitFor();
  await press(bob, "Back to now");
  await settle(bob, 3);
  assert.ok(share(await picture(bob), isGrass) < 0.2);
  await undo();
});

check(
  "an edit shows with the daemon dead, and arrives after its restart",
  async () => {
    const rev = await head();
    await daemon.stop("SIGKILL");
    for (const page of [ada, bob]) await waitForState(page, "reconnecting");
    await ada.mouse.click(...MIDDLE);
    await choose(ada, "Look");
    await waitUntil(async () => share(await picture(ada), isGrass) < 0.2, "the prediction");
    await daemon.start();
    await assertAgreement(rev + 1);
    assert.ok(share(await picture(bob), isGrass) < 0.2);
    await undo();
  },
  /ERR_CONNECTION_|ERR_EMPTY_RESPONSE|ERR_INCOMPLETE_CHUNKED|WebSocket connection/,
);

check("with the daemon's meshes, the picture is the same, and edits are pushed", async () => {
  const madeBy = async (label, text) => {
    await press(bob, "View");
    await bob.getByLabel("Made by").selectOption({ label });
    await bob.keyboard.press("Escape");
    await bob.getByText(text).waitFor();
    await settle(bob);
  };
  const plain = await picture(bob);
  await madeBy("The daemon", /meshes from the daemon/);
  assert.ok(changed(await picture(bob), plain) < 0.01);
  assert.match(await daemon.metrics(), /^karst_view_subscribers 1$/m);

  const asked = async () => (await daemon.metrics()).match(/^.*(getView|postMeshes).*$/gm);
  const before = await asked();
  await daemon.call("POST", "worlds/field/ops", { op: "sphere", center: [900, 0, 0], radius: 3 });
  await settle(bob, await head());
  assert.deepEqual(await asked(), before);

  await choose(bob, "Dig");
  await bob.mouse.click(...MIDDLE);
  await choose(bob, "Look");
  for (const page of [bob, ada])
    await waitUntil(async () => share(await picture(page), isGrass) < 0.2, "the hole");
  await press(bob, "Undo");
  await waitUntil(async () => changed(await picture(bob), plain) < 0.01, "the undo");
  await madeBy("This page", /meshes made here/);
  await waitUntil(
    async () => /^karst_view_subscribers 0$/m.test(await daemon.metrics()),
    "the end",
  );
});

check("the status line's bytes are those that a proxy passes on", async () => {
  // It counts from a connection's first request for the terrain, and each has only one request.
  let passed = 0;
  const proxy = createServer((client) => {
    const upstream = connect(new URL(daemon.url).port, "127.0.0.1");
    client.once("data", (request) => {
      const text = request.toString("latin1");
      const isTerrain = /^\w+ \/v1\/worlds\/wire(\/sync|\/view|\/meshes| )/.test(text);
      upstream.write(text.replace("Connection: keep-alive", "Connection: close"), "latin1");
      upstream.on("data", (bytes) => (passed += isTerrain ? bytes.length : 0));
      client.pipe(upstream).pipe(client);
    });
    for (const socket of [client, upstream]) socket.on("error", () => client.destroy());
  });
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  await daemon.call("PUT", "worlds/wire", { preset: "hills" });
  const page = await openPage(browser, { viewport: { width: 200, height: 120 } });
  const assertBytes = async (slack) => {
    await settle(page);
    const text = await page.locator("#status-bytes").textContent();
    const [, number, unit] = /([\d.]+) ([kM])B/.exec(text);
    const shown = number * (unit === "k" ? 1e3 : 1e6);
    assert.ok(Math.abs(shown - passed) < slack(), `${text}, of ${passed}`);
  };
  try {
    const address = `http://127.0.0.1:${proxy.address().port}/#world=wire&${SMALL_VIEW}`;
    await page.goto(address);
    await settle(page, 0);
    for (let x = 0; x < 600; x++)
      await daemon.call("POST", "worlds/wire/ops", { op: "sphere", center: [9, 60, 9], radius: 1 });
    await settle(page, 600);
    await assertBytes(() => 600); // the handshake; the frames come to more than that
    await page.goto(`${address}&meshes=daemon`);
    await page.getByText(/meshes from the daemon/).waitFor({ state: "attached" });
    await assertBytes(() => passed / 50);
  } finally {
    await page.close();
    proxy.close();
    await daemon.call("DELETE", "worlds/wire");
  }
});

check("markup in an author, a material or a tag is shown as text", async () => {
  const [author, name, tag] = ["author", "material", "tag"].map((id) => `<img id=x-${id} src=x>`);
  await daemon.call("POST", `worlds/field/ops?author=${encodeURIComponent(author)}`, [
    { op: "add_materials", materials: [{ name, tags: [tag] }] },
    { op: "sphere", center: [500, 0, 0], radius: 2, material: name },
  ]);
  await settle(bob, await head());
  await bob
    .locator("#feed li", { hasText: `sphere of ${name}${author}` })
    .waitFor({ state: "attached" });
  assert.equal(await bob.locator("#material option").last().textContent(), `${name} (${tag})`);
  assert.equal(await bob.locator("[id^=x-]").count(), 0);
});

check("each switch changes the picture, and the URL brings the view back", async () => {
  const plain = await picture(bob);
  for (const label of ["Wireframe", "Chunk borders", "Colour by level"]) {
    const flip = () => bob.getByLabel(label).evaluate((box) => box.click());
    await flip();
    await settle(bob);
    assert.ok(changed(await picture(bob), plain) > 0.01, label);
    await flip();
  }
  await press(bob, "View");
  await bob.getByLabel("Mesher").selectOption("mc");
  await bob.keyboard.press("Escape");
  await bob.keyboard.press("f");
  await bob.keyboard.down("ArrowUp");
  await bob.waitForURL(/pose=([^,]+,){4}89,/);
  await bob.keyboard.up("ArrowUp");
  assert.match(bob.url(), /world=field/);
  await bob.reload();
  await settle(bob);
  assert.equal(await bob.getByLabel("Mesher").inputValue(), "mc");
  assert.ok(share(await picture(bob), isSky) > 0.9);
  await bob.goto("about:blank");
});

check("every tool works from the keyboard, and a stroke is undone whole", async () => {
  const hashes = await daemonHashes();
  const use = (key) =>
    logged(async () => {
      await ada.keyboard.press("Escape");
      await ada.keyboard.press(key);
      await ada.keyboard.press("Enter");
    });
  const ops = [];
  for (const key of "34567") ops.push(await use(key));
  assert.deepEqual(
    ops.map(({ op }) => op),
    ["sphere", "sphere", "smooth", "flatten", "arch"],
  );
  assert.deepEqual(ops[1].only, ["solid"]);
  for (let left = ops.length; left > 0; left--) await undo();

  const rev = await head();
  await choose(ada, "Dig");
  await ada.mouse.move(MIDDLE[0] - 100, MIDDLE[1]);
  await ada.mouse.down();
  let wiggles = 0;
  await waitUntil(async () => {
    await ada.mouse.move(MIDDLE[0] + 100, MIDDLE[1] + (wiggles++ % 2));
    return (await head()) === rev + 2;
  }, "the stroke");
  await ada.mouse.up();
  await ada.keyboard.press("Control+z");
  await assertAgreement(rev + 4, [ada]);
  assert.deepEqual(await daemonHashes(), hashes);
  await choose(ada, "Look");
});

check(
  "the editor marks the daemon's error where it is, and curl repeats an edit",
  async () => {
    await press(ada, "Editor");
    for (const [kind, text, marked] of [
      ["Operation", '{"op": "sphere",\n "center": [0, 0, 0], "raduis": 5}', '"raduis"'],
      ["Operation", '{"op": "density",\n "expr": "a = 1;\\ny - wobble(x)"}', "wobble"],
      ["Operation", '{"op": "sphere",\n "radius": oops}', "oops"],
      ["Shape grammar", "A -> size(4)\n  sphere\nB -> size(nope) box", "nope"],
      ["Density", "# é\ny - hieght", "hieght"],
    ]) {
      await ada.getByLabel("Write").selectOption(kind);
      await ada.getByLabel("Source").fill(text);
      await press(ada, "Apply");
      await ada.locator("#editor-result.error").waitFor();
      await ada.locator("#editor-apply:enabled").waitFor();
      assert.deepEqual(
        await ada.locator("mark").allTextContents(),
        [marked],
        await ada.locator("#editor-result").innerText(),
      );
    }
    await ada.getByLabel("Source").fill("length(x, y, z) - 4 # Ada's $HOME");
    const op = await logged(() => ada.keyboard.press("Control+Enter"));

    await press(ada, "Files");
    await ada.context().grantPermissions(["clipboard-read", "clipboard-write"]);
    await press(ada, "Copy the last edit as curl");
    await ada.getByText("Copied.").waitFor();
    await ada.keyboard.press("Escape");
    const command = await ada.evaluate(() => navigator.clipboard.readText());
    assert.deepEqual(
      await logged(() => execFileSync("sh", ["-c", command], { stdio: "ignore" })),
      op,
    );
  },
  /status of 4(00|22)/,
);

check(
  "a dropped file is placed, a bad one is explained, and the area downloads",
  async () => {
    const drop = (name, text) =>
      ada.evaluate(
        ([name, text, [clientX, clientY]]) => {
          const dataTransfer = new DataTransfer();
          dataTransfer.items.add(new File([Uint8Array.from(text, (c) => c.charCodeAt(0))], name));
          const event = new DragEvent("drop", { dataTransfer, clientX, clientY, bubbles: true });
          document.querySelector("canvas").dispatchEvent(event);
        },
        [name, text, MIDDLE],
      );
    const words = (...values) => Buffer.from(Uint32Array.from(values).buffer).toString("latin1");
    const cube = `VOX ${words(150)}MAIN${words(0, 44)}SIZE${words(12, 0, 1, 1, 1)}XYZI${words(8, 0, 1, 1 << 24)}`;
    const wedge = "v 0 0 0\nv 1 0 0\nv 0 1 0\nv 0 0 1\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n";
    for (const [name, text, kind] of [
      ["wedge.obj", wedge, "mesh"],
      ["cube.vox", cube, "voxels"],
      ["map.r16", "abcd".repeat(512), "heightmap"],
    ]) {
      const hashes = await daemonHashes();
      assert.equal((await logged(() => drop(name, text))).op, kind);
      assert.notDeepEqual(await daemonHashes(), hashes);
      await undo();
    }
    await drop("notes.txt", "no terrain here");
    await ada.getByText("notes.txt was not placed: ").waitFor();

    await press(ada, "Files");
    const [download] = await Promise.all([
      ada.waitForEvent("download"),
      press(ada, "Download this area as GLB"),
    ]);
    const file = readFileSync(await download.path());
    assert.deepEqual([String(file.subarray(0, 4)), file.readUInt32LE(8)], ["glTF", file.length]);
  },
  /status of 4(00|22)/,
);

check("every control has a name", async () => {
  const unnamed = await ada.$$eval("button, input, select, textarea, canvas", (controls) =>
    controls
      .filter(
        (one) =>
          !(one.ariaLabel || one.labels?.length || (one.matches("button") && one.textContent)),
      )
      .map(({ outerHTML }) => outerHTML),
  );
  assert.deepEqual(unnamed, []);
});

check(
  "a world is made from a preset and a seed, and opened",
  async () => {
    await press(ada, "New world");
    await ada.getByRole("radio", { name: /^flat/ }).check();
    await ada.getByLabel("Seed").fill("42");
    await press(ada, "Create");
    await ada.waitForFunction(() => document.title.startsWith("flat-42"));
    await settle(ada, 0);
    assert.equal((await daemon.call("GET", "worlds/flat-42")).seed, 42);
    assert.deepEqual(await ada.locator("#world option").allTextContents(), ["field", "flat-42"]);
    await daemon.call("DELETE", "worlds/flat-42");
    await ada.getByText("This world cannot be followed").waitFor();
  },
  /status of 404/,
);

check("Restore puts back the revision that was last looked at, for every viewer", async () => {
  await daemon.call("PUT", "worlds/mended", { preset: "flat" });
  const post = (op) => daemon.call("POST", "worlds/mended/ops", op);
  const hash = async (query = "") =>
    (await daemon.call("GET", `worlds/mended/chunks/0/-1/0${query}`)).hash;
  await post({ op: "sphere", center: [3, 0, 3], radius: 2, material: "air" });
  await post({ op: "sphere", center: [0, 0, 0], radius: 9, material: "air" });
  await ada.goto("about:blank");
  await ada.goto(`${daemon.url}/#world=mended&at=1&${SMALL_VIEW}`);
  await settle(ada, "1 of 2");
  await press(ada, "Back to now");
  await settle(ada, 2);
  await choose(ada, "Restore");
  assert.equal(await ada.getByLabel("As at revision").inputValue(), "1");
  await ada.getByLabel("Size").fill("24");
  await ada.mouse.click(...MIDDLE);
  await settle(ada, 3);
  assert.equal(await hash(), await hash("?at=1"));
  assert.equal(await ada.evaluate(() => window.karst.hash([0, -1, 0])), await hash());
  await press(ada, "Undo");
  await settle(ada, 4);
  assert.equal(await hash(), await hash("?at=2"));
});

check(
  "a token is asked for, and an edit that it may not make is refused and rolled back",
  async () => {
    const guarded = await new Daemon(process.env.KARSTD, {
      token: "an-admin-token-for-tests",
    }).start();
    try {
      await guarded.call("PUT", "worlds/field", { preset: "flat" });
      const { token } = await guarded.call("POST", "tokens", { name: "guest", role: "read" });
      await ada.goto(`${guarded.url}/#${SMALL_VIEW}`);
      await ada.getByLabel("Token", { exact: true }).fill("wrong");
      await press(ada, "Connect");
      await ada.getByText("That token was refused").waitFor();
      await ada.getByLabel("Token", { exact: true }).fill(token);
      await press(ada, "Connect");
      await settle(ada, 0);
      assert.ok(!ada.url().includes(token));

      await choose(ada, "Dig");
      await ada.mouse.click(...MIDDLE);
      await ada.getByText("The edit was refused: ").waitFor();
      await choose(ada, "Look");
      await waitUntil(async () => share(await picture(ada), isGrass) > 0.95, "the rollback");
      await ada.goto("about:blank");
    } finally {
      await guarded.remove();
    }
  },
  /status of 401/,
);
