/** A WebSocket for one replica, which reconnects by itself. */

import { openSocket } from "#platform";
import { KarstError } from "./error.js";
import type { Replica } from "./replica.js";
import type { Operation, ReplicaEvent } from "./types.js";

export interface ConnectionOptions {
  /** The daemon's, with http, https, ws or wss. */
  url: string | URL;
  world: string;
  /** It goes in a header, in exchange for a short-lived ticket, and never in a URL. */
  token?: string;
  /** The work of each poll, between which other tasks run: 16 by default. */
  budget?: number;
  /** Leave polling to the caller, such as a game that polls once a frame. */
  manualPoll?: boolean;
}

const SUBPROTOCOL = "karst-sync";
const DEFAULT_BUDGET = 16;
const FIRST_DELAY_MS = 50;
const LAST_DELAY_MS = 4000; // a link that lasts longer than this starts the delays afresh
const SILENCE_MS = 60_000; // twice the longest heartbeat
const FIRST_ERROR = 400;
const BAD_GATEWAY = 502;
const UNAVAILABLE = 503;

interface Waiter {
  /** Settles the promise, and returns true, once its time has come. */
  test(events: ReplicaEvent[]): boolean;
  reject(error: KarstError): void;
}

function unavailable(detail: string): KarstError {
  return new KarstError({ status: UNAVAILABLE, detail });
}

function baseOf(url: string | URL): URL {
  const text = String(url).replace(/^ws/i, "http").replace(/\/?$/, "/");
  if (!/^https?:\/\/[^?#]+$/i.test(text))
    throw new KarstError({
      status: 422,
      detail: `"${url}" is not a daemon's URL; write one like http://127.0.0.1:7340`,
    });
  return new URL(text);
}

/** Carries a replica's messages and polls it. Every change of the link is followed by a poll. */
export class Connection {
  private readonly base: URL;
  private readonly worldPath: string;
  private readonly waiters = new Set<Waiter>();
  private readonly stopListening: (() => void)[];

  /* Unlike a timer's, its tasks are neither delayed nor throttled in a hidden tab. */
  private readonly tasks = new MessageChannel();

  private attempt?: AbortController;
  private socket?: WebSocket;
  private timer?: ReturnType<typeof setTimeout>;
  private openedMs = 0;
  private heardMs = 0;
  private delayMs = 0;
  private isScheduled = false;
  private ending?: KarstError;

  constructor(
    readonly replica: Replica,
    private readonly options: ConnectionOptions,
  ) {
    this.base = baseOf(options.url);
    this.worldPath = `v1/worlds/${encodeURIComponent(options.world)}`;
    this.tasks.port1.onmessage = () => {
      this.isScheduled = false;
      replica.poll(options.budget ?? DEFAULT_BUDGET);
    };
    this.stopListening = [
      replica.onWork(() => this.proceed()),
      replica.onEvents((events) => this.afterPoll(events)),
    ];
    void this.open();
  }

  /** Resolves once the link is up and nothing is due. Rejects if it is refused or closed first. */
  settled(): Promise<void> {
    return this.waitFor<void>((_, resolve) => {
      const { isSettled } = this.replica.progress;
      if (isSettled) resolve();
      return isSettled;
    });
  }

  /** `replica.edit`, resolving to the revision of its last operation once that is durable. */
  async submit(ops: Operation | readonly Operation[]): Promise<number> {
    if (this.ending) throw this.ending;
    const edit = this.replica.edit(ops);
    return this.waitFor<number>((events, resolve, reject) => {
      const answer = events.find((event) => "edit" in event && event.edit === edit);
      if (answer?.kind === "accepted") resolve(answer.rev);
      if (answer?.kind === "refused") reject(new KarstError(answer.problem));
      return answer !== undefined;
    });
  }

  /** The replica keeps its chunks and its unanswered edits, and may go on with a new Connection. */
  close(): void {
    this.end(unavailable("the connection was closed"));
  }

  private waitFor<Result>(
    test: (
      events: ReplicaEvent[],
      resolve: (result: Result) => void,
      reject: Waiter["reject"],
    ) => boolean,
  ): Promise<Result> {
    return new Promise((resolve, reject) => {
      if (this.ending) reject(this.ending);
      else if (!test([], resolve, reject))
        this.waiters.add({ test: (events) => test(events, resolve, reject), reject });
    });
  }

  private end(why: KarstError): void {
    if (this.ending) return;
    this.ending = why;
    this.hangUp(why);
    this.tasks.port1.close();
    for (const stop of this.stopListening) stop();
    for (const waiter of this.waiters) waiter.reject(why);
  }

  /** Gives a member of the reply, which tells it from a proxy's page. */
  private async request(
    method: string,
    path: string,
    member: string,
    signal: AbortSignal,
  ): Promise<string> {
    const { token } = this.options;
    const headers: HeadersInit = token ? { Authorization: `Bearer ${token}` } : {};
    const reply = await fetch(new URL(path, this.base), { method, headers, signal });
    const body = await reply.json().catch(() => null);
    if (reply.ok && typeof body?.[member] === "string") return body[member];
    const detail = `${this.base} answered ${reply.status}`;
    if (reply.status >= FIRST_ERROR)
      throw new KarstError({
        status: reply.status,
        detail: typeof body?.detail === "string" ? body.detail : detail,
      });
    throw new KarstError({ status: BAD_GATEWAY, detail: `${detail}, but not as Karst does` });
  }

  /** A browser hides why a handshake failed, so the world is asked for first, in plain HTTP. */
  private async socketUrl(signal: AbortSignal): Promise<string> {
    await this.request("GET", this.worldPath, "id", signal);
    const url = new URL(`${this.worldPath}/sync`, this.base);
    if (this.options.token)
      url.searchParams.set("ticket", await this.request("POST", "v1/tickets", "ticket", signal));
    return url.href.replace(/^http/, "ws");
  }

  private async open(): Promise<void> {
    const { signal } = (this.attempt = new AbortController());
    this.openedMs = this.heardMs = performance.now();
    this.replica.linkOpened();
    this.watchSilence();
    try {
      const url = await this.socketUrl(signal);
      if (!signal.aborted) this.adopt(openSocket(url, SUBPROTOCOL));
    } catch (error) {
      if (!signal.aborted)
        this.drop(error instanceof KarstError ? error : unavailable(`cannot reach ${this.base}`));
    }
  }

  private adopt(socket: WebSocket): void {
    this.socket = socket;
    socket.binaryType = "arraybuffer";
    socket.onopen = () => this.proceed();
    socket.onerror = () => {}; // a close follows
    socket.onclose = () => this.drop(unavailable("the daemon or the network closed the link"));
    socket.onmessage = (message: MessageEvent<ArrayBuffer>) => {
      this.heardMs = performance.now();
      if (this.replica.receive(new Uint8Array(message.data))) this.schedule();
      else this.drop();
    };
  }

  private watchSilence(): void {
    const leftMs = this.heardMs + SILENCE_MS - performance.now();
    if (leftMs > 0) this.timer = setTimeout(() => this.watchSilence(), leftMs);
    else this.drop(unavailable("the daemon was silent for a minute"));
  }

  private hangUp(why?: KarstError): void {
    const { socket } = this;
    clearTimeout(this.timer);
    this.attempt?.abort();
    this.attempt = this.socket = undefined;
    if (socket) socket.onopen = socket.onclose = socket.onmessage = null;
    socket?.close();
    this.replica.linkClosed(why);
  }

  /** The jitter keeps the replicas of a restarted daemon from all returning at once. */
  private drop(why?: KarstError): void {
    this.hangUp(why);
    this.schedule();
    if (this.replica.progress.link === "refused") return;
    const hasLasted = performance.now() - this.openedMs > LAST_DELAY_MS;
    this.delayMs = hasLasted
      ? FIRST_DELAY_MS
      : Math.min(2 * this.delayMs || FIRST_DELAY_MS, LAST_DELAY_MS);
    this.timer = setTimeout(() => void this.open(), this.delayMs * (1 - Math.random() / 2));
  }

  private schedule(): void {
    if (this.isScheduled || this.options.manualPoll) return;
    this.isScheduled = true;
    this.tasks.port2.postMessage(null);
  }

  private proceed(): void {
    const { socket } = this;
    if (socket && socket.readyState === socket.OPEN) {
      for (const message of this.replica.outgoing()) socket.send(message);
    }
    if (this.replica.progress.hasWork) this.schedule();
  }

  private afterPoll(events: ReplicaEvent[]): void {
    for (const waiter of this.waiters) {
      if (waiter.test(events)) this.waiters.delete(waiter);
    }
    const { link, problem, hasWork } = this.replica.progress;
    if (link === "refused" && problem && !hasWork) this.end(new KarstError(problem));
    else if (link === "down" && this.attempt) this.drop();
    this.proceed();
  }
}
