// The viewer as static files, in Chromium: an edit survives a reload, a saved file and a daemon.
import assert from "node:assert/strict";
import { readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { Site } from "../support/site.mjs";
import { Daemon, launchBrowser, openPage, settle } from "../support/viewer.mjs";

test("it edits, undoes, saves and opens with no daemon", async (context) => {
  const [site, browser] = await Promise.all([new Site().start(), launchBrowser()]);
  context.after(() => Promise.all([site.stop(), browser.close()]));
  symlinkSync(new URL("../../build/offline", import.meta.url), join(site.folder, "demo"));
  const page = await openPage(browser, { viewport: { width: 800, height: 500 } });
  await page.goto(`${site.url}/demo/index.html#radius=64&shadows=false`);
  await settle(page, 0);
  const height = await page.evaluate(() => Math.floor(globalThis.karst.rig.focus.y / 32));
  const hash = () => page.evaluate((y) => globalThis.karst.hash([0, y, 0]), height);
  const untouched = await hash();

  for (const x of [10, 20]) {
    const ball = { op: "sphere", center: [x, 32 * height + 16, 12], radius: 8, material: "brick" };
    await page.evaluate((op) => globalThis.karst.terrain.edit(op), ball);
  }
  await page.click("#undo");
  await settle(page, 3);
  const edited = await hash();
  assert.notEqual(edited, untouched);

  await page.getByRole("button", { name: "Files" }).click();
  const downloading = page.waitForEvent("download");
  await page.getByRole("button", { name: "Save this world" }).click();
  const buffer = readFileSync(await (await downloading).path());
  if (process.env.KARST_TEST_PICTURE)
    await page.screenshot({ path: process.env.KARST_TEST_PICTURE });
  await page.reload();
  await settle(page, 3);
  assert.equal(await hash(), edited);

  await page.setInputFiles("#open-file", { name: "copy.karst", mimeType: "", buffer });
  await page.waitForFunction(() => globalThis.document.title.startsWith("copy"));
  await settle(page, 3);
  assert.equal(await hash(), edited);
  assert.deepEqual(page.errors, []);

  const daemon = await new Daemon(process.env.KARSTD).start();
  context.after(() => daemon.remove());
  await fetch(`${daemon.url}/v1/worlds/w/dump`, { method: "PUT", body: buffer });
  assert.equal((await daemon.call("GET", `worlds/w/chunks/0/${height}/0`)).hash, edited);
});
