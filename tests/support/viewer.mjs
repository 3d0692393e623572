/** Runs a daemon and Chromium, for the viewer's tests and for its pictures. */

import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { chromium } from "playwright-core";

export const DEADLINE_MS = 300_000;

const BROWSER_FLAGS = [
  "--use-angle=swiftshader",
  "--enable-unsafe-swiftshader",
  "--disable-quic",
  "--disable-background-networking",
  "--disable-component-update",
];

export async function waitUntil(condition, what) {
  for (const end = Date.now() + DEADLINE_MS; !(await condition());) {
    if (Date.now() > end) throw new Error(`gave up waiting for ${what}`);
    await new Promise((resolve) => setTimeout(resolve, 100));
  }
}

/** A karstd on a free loopback port, with a folder of its own. */
export class Daemon {
  url = "http://127.0.0.1:0";

  constructor(binary, { token = "", mesher = "cpu", flags = [] } = {}) {
    const data = mkdtempSync(join(tmpdir(), "karst-"));
    Object.assign(this, { binary, token, mesher, flags, data });
  }

  /** Started again, it keeps its port. */
  async start() {
    const flags = [`--data=${this.data}`, `--listen=${new URL(this.url).host}`, ...this.flags];
    const env = { KARST_MESHER: this.mesher, ...(this.token && { KARST_ADMIN_TOKEN: this.token }) };
    this.process = spawn(this.binary, flags, { env, stdio: ["ignore", "pipe", "ignore"] });
    this.exit = once(this.process, "exit");
    const [line] = await Promise.race([once(this.process.stdout, "data"), this.exit]);
    this.url = /http:\S+/.exec(line)?.[0];
    if (!this.url) throw new Error(`${this.binary} did not start`);
    return this;
  }

  async stop(signal = "SIGTERM") {
    this.process.kill(signal);
    await this.exit;
  }

  async remove() {
    await this.stop();
    rmSync(this.data, { recursive: true });
  }

  async metrics() {
    return (await fetch(`${this.url}/metrics`, { headers: { Connection: "close" } })).text();
  }

  async call(method, path, json) {
    const headers = {
      Connection: "close",
      ...(this.token && { Authorization: `Bearer ${this.token}` }),
    };
    const reply = await fetch(`${this.url}/v1/${path}`, {
      method,
      headers,
      body: JSON.stringify(json),
    });
    const text = await reply.text();
    if (!reply.ok) throw new Error(`${method} ${path}: ${text}`);
    return text && JSON.parse(text);
  }
}

/** CHROMIUM names the browser; by default it is the `chromium` on the path. */
export function launchBrowser() {
  const executablePath =
    process.env.CHROMIUM ?? String(execFileSync("sh", ["-c", "command -v chromium"])).trim();
  return chromium.launch({ executablePath, args: BROWSER_FLAGS, timeout: DEADLINE_MS });
}

/** A tab of its own. `page.errors` collects what its console and its scripts complain of. */
export async function openPage(browser, options) {
  const page = await browser.newPage(options);
  page.setDefaultTimeout(DEADLINE_MS);
  page.errors = [];
  page.on("pageerror", (error) => page.errors.push(String(error)));
  page.on("console", (message) => message.type() === "error" && page.errors.push(message.text()));
  return page;
}

/** For the viewer, before it opens. Frames drawn in software would leave no time for loading. */
export function drawOnlyWhenReady(page) {
  return page.addInitScript(() => {
    const request = window.requestAnimationFrame;
    window.requestAnimationFrame = function wait(draw) {
      const isReady = () => document.body.dataset.state === "ready";
      request(() => (isReady() ? draw() : setTimeout(wait, 100, draw)));
    };
  });
}

export function waitForState(page, state) {
  return page.locator(`body[data-state=${state}]`).waitFor({ state: "attached" });
}

/** Until all is loaded and drawn, at a revision if one is given. */
export async function settle(page, rev) {
  if (rev !== undefined)
    await page.getByText(`Revision ${rev}`, { exact: true }).waitFor({ state: "attached" });
  await waitForState(page, "ready");
  await page.evaluate(
    () => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done))),
  );

  // Held-back frames resume in any order, so those two may have come before the viewer's own.
  await page.waitForFunction(
    () => document.body.dataset.state === "ready" && !window.karst?.stage.isDirty,
    undefined,
    { polling: 20 },
  );
}
