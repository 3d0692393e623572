/** The page's end of the worker. */

import { KarstError } from "karst";
import type { Commands, Notice, Reply, Request } from "./messages.js";

interface PendingCall {
  resolve(result: never): void;
  reject(error: KarstError): void;
}

export class Link {
  private readonly worker = new Worker(new URL("worker.js", import.meta.url), { type: "module" });
  private readonly waiting = new Map<number, PendingCall>();
  private lastId = 0;

  constructor(onNotice: (notice: Notice) => void, onCrash: (reason: string) => void) {
    this.worker.onerror = (event) => onCrash(event.message ?? "the worker did not load");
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
    const request: Request = { id: ++this.lastId, command, values };
    this.worker.postMessage(request);
    return new Promise((resolve, reject) => this.waiting.set(request.id, { resolve, reject }));
  }
}
