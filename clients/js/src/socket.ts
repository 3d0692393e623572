/** A WebSocket to a world's sync route, which is opened again whenever its user wants one. */

import { openSocket } from "#platform";
import { KarstError } from "./error.js";

export interface DaemonAddress {
  /** The daemon's, with http, https, ws or wss. */
  url: string | URL;
  world: string;
  /** It goes in a header, in exchange for a short-lived ticket, and never in a URL. */
  token?: string;
}

/** A replica or a relay, as its socket sees it. */
export interface SocketUser {
  linkOpened(): void;
  linkClosed(why?: KarstError): void;
  receive(message: Uint8Array): boolean;
  outgoing(unsentBytes: number): Uint8Array[];
  /** Whether it holds its link to be opening or up. */
  isLinked(): boolean;
  wantsLink(): boolean;
  /** A message has come, or the link has ended. */
  afterChange(): void;
}

const SUBPROTOCOL = "karst-sync";
const FIRST_DELAY_MS = 50;
const LAST_DELAY_MS = 4000; // a link that lasts longer than this starts the delays afresh
const SILENCE_MS = 60_000; // twice the longest heartbeat
const FIRST_ERROR = 400;
const BAD_GATEWAY = 502;
const UNAVAILABLE = 503;

export function unavailable(detail: string): KarstError {
  return new KarstError({ status: UNAVAILABLE, detail });
}

export function baseOf(url: string | URL): URL {
  const text = String(url).replace(/^ws/i, "http").replace(/\/?$/, "/");
  if (!/^https?:\/\/[^?#]+$/i.test(text))
    throw new KarstError({
      status: 422,
      detail: `"${url}" is not a daemon's URL; write one like http://127.0.0.1:7340`,
    });
  return new URL(text);
}

export class SyncSocket {
  private readonly base: URL;
  private readonly worldPath: string;
  private attempt?: AbortController;
  private socket?: WebSocket;
  private timer?: ReturnType<typeof setTimeout>;
  private openedMs = 0;
  private heardMs = 0;
  private delayMs = 0;
  private retryMs = 0;

  constructor(
    private readonly address: DaemonAddress,
    private readonly user: SocketUser,
  ) {
    this.base = baseOf(address.url);
    this.worldPath = `v1/worlds/${encodeURIComponent(address.world)}`;
  }

  /** Gives a member of the reply, which tells it from a proxy's page. */
  private async request(
    method: string,
    path: string,
    member: string,
    signal: AbortSignal,
  ): Promise<string> {
    const { token } = this.address;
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
    if (this.address.token)
      url.searchParams.set("ticket", await this.request("POST", "v1/tickets", "ticket", signal));
    return url.href.replace(/^http/, "ws");
  }

  async open(): Promise<void> {
    const { signal } = (this.attempt = new AbortController());
    this.openedMs = this.heardMs = performance.now();
    this.user.linkOpened();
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
    socket.onopen = () => this.send();
    socket.onerror = () => {}; // a close follows
    socket.onclose = () => this.drop(unavailable("the daemon or the network closed the link"));
    socket.onmessage = (message: MessageEvent<ArrayBuffer>) => {
      this.heardMs = performance.now();
      if (this.user.receive(new Uint8Array(message.data))) this.user.afterChange();
      else this.drop();
    };
  }

  private watchSilence(): void {
    const leftMs = this.heardMs + SILENCE_MS - performance.now();
    if (leftMs > 0) this.timer = setTimeout(() => this.watchSilence(), leftMs);
    else this.drop(unavailable("the daemon was silent for a minute"));
  }

  /** Ends the link, and tries no more. */
  hangUp(why?: KarstError): void {
    const { socket } = this;
    clearTimeout(this.timer);
    this.attempt?.abort();
    this.attempt = this.socket = this.timer = undefined;
    if (socket) socket.onopen = socket.onclose = socket.onmessage = null;
    socket?.close();
    this.user.linkClosed(why);
  }

  /** The jitter keeps the replicas of a restarted daemon from all returning at once. */
  private drop(why?: KarstError): void {
    this.hangUp(why);
    const hasLasted = performance.now() - this.openedMs > LAST_DELAY_MS;
    this.delayMs = hasLasted
      ? FIRST_DELAY_MS
      : Math.min(2 * this.delayMs || FIRST_DELAY_MS, LAST_DELAY_MS);
    this.retryMs = performance.now() + this.delayMs * (1 - Math.random() / 2);
    this.update();
    this.user.afterChange();
  }

  private send(): void {
    const { socket } = this;
    if (!socket || socket.readyState !== socket.OPEN) return;
    for (const message of this.user.outgoing(socket.bufferedAmount)) socket.send(message);
  }

  /** Sends what waits, and drops or opens the link as its user now needs. */
  update(): void {
    if (this.attempt && !this.user.isLinked()) this.drop();
    else if (this.attempt) this.send();
    else if (this.user.wantsLink())
      this.timer ??= setTimeout(
        () => void this.open(),
        Math.max(0, this.retryMs - performance.now()),
      );
  }
}
