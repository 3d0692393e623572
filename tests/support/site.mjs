/** A static web server on loopback, with three.js and the npm package installed in its folder. */

import { once } from "node:events";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { extname, join } from "node:path";

const ROOT = new URL("../../", import.meta.url).pathname;
const TYPES = {
  ".html": "text/html",
  ".css": "text/css",
  ".svg": "image/svg+xml",
  ".js": "text/javascript",
  ".wasm": "application/wasm",
};

/** The page of docs/games/three.md, for the daemon at `url`. */
export function firstPage(url) {
  const manual = readFileSync(join(ROOT, "docs/games/three.md"), "utf8");
  return /```html\n([^]*?)```/.exec(manual)[1].replace("http://localhost:7340", url);
}

export class Site {
  folder = mkdtempSync(join(tmpdir(), "karst-site-"));

  async start() {
    mkdirSync(join(this.folder, "node_modules"));
    symlinkSync(join(ROOT, "node_modules/three"), join(this.folder, "node_modules/three"));
    symlinkSync(join(ROOT, "build/js"), join(this.folder, "node_modules/karst"));
    this.add("favicon.ico", "");
    this.server = createServer(({ url }, reply) => {
      const path = new URL(url, this.url).pathname;
      try {
        const headers = { "Content-Type": TYPES[extname(path)] ?? "image/x-icon" };
        const file = this.read(path);
        reply.writeHead(200, { ...headers, "Access-Control-Allow-Origin": "*" }).end(file);
      } catch {
        reply.writeHead(404).end();
      }
    });
    await once(this.server.listen(0, "127.0.0.1"), "listening");
    this.url = `http://127.0.0.1:${this.server.address().port}`;
    return this;
  }

  /** Returns the file's URL. */
  add(name, content) {
    writeFileSync(join(this.folder, name), content);
    return `${this.url}/${name}`;
  }

  read(path) {
    return readFileSync(join(this.folder, path));
  }

  stop() {
    this.server.close();
    this.server.closeAllConnections();
    rmSync(this.folder, { recursive: true });
  }
}
