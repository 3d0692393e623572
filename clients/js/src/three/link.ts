/** The page's end of a Terrain's worker. */

import { KarstError } from "../error.js";
import type { Commands, Notice, Reply, Request } from "../worker/messages.js";

interface PendingCall {
  resolve(result: never): void;
  reject(error: KarstError): void;
}

/** A worker's script must have the page's origin, but may import one from another, such as a CDN. */
function startWorker(script: URL): Worker {
  if (script.origin === location.origin) return new Worker(script, { type: "module" });
  const source = `import ${JSON.stringify(script.href)};`;
  const url = URL.createObjectURL(new Blob([source], { type: "text/javascript" }));
  const worker = new Worker(url, { type: "module" });
  worker.addEventListener("message", () => URL.revokeObjectURL(url), { once: true });
  return worker;
}

export class Link {
  private readonly worker: Worker;
  private readonly waiting = new Map<number, PendingCall>();
  private lastId = 0;
  private ending?: KarstError;

  constructor(script: URL, onNotice: (notice: Notice) => void, onCrash: (why: KarstError) => void) {
    this.worker = startWorker(script);
    this.worker.onerror = (event) => {
      const detail = event.message ?? `the worker did not load; serve karst-worker.js at ${script}`;
      onCrash(new KarstError({ status: 500, detail }));
    };
    this.worker.onmessage = ({ data }: MessageEvent<Reply>) => {
      if (data.kind !== "answer") return onNotice(data);
      const pending = this.waiting.get(data.id);
      this.waiting.delete(data.id);
      if (data.problem) pending?.reject(new KarstError(data.problem));
      else pending?.resolve(data.result as never);
    };
  }

  call<Name extends keyof Commands>(
    command: Name,
    ...values: Parameters<Commands[Name]>
  ): Promise<Awaited<ReturnType<Commands[Name]>>> {
    return new Promise((resolve, reject) => {
      if (this.ending) throw this.ending;
      const request: Request = { id: ++this.lastId, command, values };
      this.worker.postMessage(request);
      this.waiting.set(request.id, { resolve, reject });
    });
  }

  /** Every call, waiting or yet to come, fails for the first reason given. */
  close(why: KarstError): void {
    this.ending ??= why;
    this.worker.onmessage = this.worker.onerror = null;
    this.worker.terminate();
    for (const { reject } of this.waiting.values()) reject(this.ending);
    this.waiting.clear();
  }
}
