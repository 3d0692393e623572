/** The relay of libkarst: a game server's say over one player's edits. */

import { readReport } from "./report.js";
import { type DaemonAddress, SyncSocket } from "./socket.js";
import type { Box, Operation, Problem, Progress, Report } from "./types.js";
import { Wasm, type WasmSource } from "./wasm.js";

/** As the daemon has read it. */
export interface PlayerEdit {
  player: string;
  /** One, or a batch. Fields at their defaults are left out. */
  ops: Operation[];
  /** Around all that it may change; null if that is nothing. */
  bounds: Box | null;
  /** In estimated nanoseconds, as a token's `max_cost` counts it. */
  cost: number;
}

export type Verdict = "pass" | { refuse: string } | { replace: Operation | readonly Operation[] };

export interface LoggedEdit {
  player: string;
  /** Null for an edit that an earlier relay had logged, and the game had not credited. */
  edit: PlayerEdit | null;
  /** Of its last operation. Store it together with the credit. */
  rev: number;
  report: Report;
}

export interface RelayOptions {
  /** The author in the log, whatever the replica calls itself: 1 to 64 bytes. */
  player: string;
  /** The `rev` that `onLogged` last stored for this player. */
  creditedRev?: number;
  /** Sends a message to the player's replica. If it throws, the player has left. */
  send(message: Uint8Array): void;
  /** Gets one edit at a time, after the last one's outcome. If it throws, the edit is refused. */
  judge(edit: PlayerEdit): Verdict | Promise<Verdict>;
  /** The player hears nothing until this has finished. If it throws, the relay closes. */
  onLogged?(logged: LoggedEdit): void | Promise<void>;
  /** An edit that was judged will never be logged. */
  onRefused?(edit: PlayerEdit, problem: Problem): void | Promise<void>;
  /** Gets what the functions above throw: `console.error` by default. */
  onError?(error: unknown): void;
  /** As for a replica. */
  wasm?: WasmSource;
}

export interface RelayState {
  /** By the game, and by the daemon before the game was asked. */
  editsRefused: number;
  /** To the daemon. */
  link: Progress["link"];
  bytesForPlayer: number;
  /** It has no link, and needs one now. */
  wantsLink: boolean;
  hasPlayer: boolean;
  /** No edit is under way. */
  isIdle: boolean;
  problem: Problem | null;
}

type RelayEvent =
  | { kind: "edit"; edit: PlayerEdit }
  | { kind: "logged"; logged: LoggedEdit }
  | { kind: "refused"; edit: PlayerEdit; problem: Problem };

const MAX_UNSENT_BYTES = 1 << 20; // past this in the socket, the rest waits in the relay

const CLOSED: RelayState = {
  editsRefused: 0,
  link: "down",
  bytesForPlayer: 0,
  wantsLink: false,
  hasPlayer: false,
  isIdle: true,
  problem: null,
};

/* A relay holds no terrain, so all share one instance of the module. */
const instances = new Map<WasmSource | undefined, Promise<Wasm>>();

function instanceOf(source?: WasmSource): Promise<Wasm> {
  const instance = instances.get(source) ?? Wasm.load(source);
  instances.set(source, instance);
  instance.catch(() => instances.delete(source));
  return instance;
}

/* JSON has no bigint, so a seed past 2^53 crosses the parser as text after a zero character. */
function parseOps(json: string): Operation[] {
  const marked = json.replace(/([{,]"seed":)(-?\d{16,})(?=[,}])/g, '$1"\\u0000$2"');
  return JSON.parse(marked, (_, value: unknown) =>
    typeof value === "string" && value[0] === "\0" ? BigInt(value.slice(1)) : value,
  );
}

function writeOps(ops: Operation | readonly Operation[]): string {
  return JSON.stringify(ops, (_, value: unknown) => {
    if (typeof value === "bigint") return `\0${value}`;
    return ArrayBuffer.isView(value) ? Array.from(value as unknown as ArrayLike<number>) : value;
  }).replace(/"\\u0000(-?\d+)"/g, "$1");
}

/**
 * Carries the messages between one player's replica and the daemon, and puts each edit to the game
 * first. Keep it through the player's reconnections, and close it when you are done with it.
 */
export class Relay {
  private readonly workListeners = new Set<() => void>();
  private socket?: SyncSocket;
  private isHandling = false; // an event's handler has yet to finish

  private constructor(
    private readonly wasm: Wasm,
    private self: number, // 0 once it is closed
    private readonly options: RelayOptions,
  ) {}

  static async create(options: RelayOptions): Promise<Relay> {
    const wasm = await instanceOf(options.wasm);
    const rev = BigInt(options.creditedRev ?? 0);
    const self = wasm.scope(() =>
      wasm.checked((problem) =>
        wasm.call.karst_relay_new(wasm.putText(options.player ?? ""), rev, problem),
      ),
    );
    return new Relay(wasm, self, options);
  }

  /** Keeps a WebSocket to the daemon whenever one is needed. The token must be allowed to edit. */
  connect(address: DaemonAddress): this {
    this.socket?.hangUp();
    this.socket = new SyncSocket(address, {
      linkOpened: () => this.linkOpened(),
      linkClosed: (why) => this.linkClosed(why),
      receive: (message) => this.fromDaemon(message),
      outgoing: (unsentBytes) => (unsentBytes < MAX_UNSENT_BYTES ? this.toDaemon() : []),
      isLinked: () => ["opening", "up"].includes(this.progress.link),
      wantsLink: () => this.progress.wantsLink,
      afterChange: () => {},
    });
    this.socket.update();
    return this;
  }

  /** Takes a message from the player. False if that broke the protocol, or the relay is closed. */
  fromPlayer(message: Uint8Array): boolean {
    return this.take("karst_relay_from_player", message);
  }

  /** Say when the player's channel has ended. */
  playerLeft(): void {
    if (this.self) this.wasm.call.karst_relay_player_left(this.self);
    this.proceed();
  }

  /** Resolves once no edit is under way, or the relay is closed. */
  idle(): Promise<void> {
    return new Promise((resolve) => {
      const test = (): void => {
        if (!this.progress.isIdle) return;
        stop();
        resolve();
      };
      const stop = this.onWork(test);
      test();
    });
  }

  /** Frees it. An edit that is under way is settled by the next relay, if the player returns. */
  close(): void {
    const { self, socket } = this;
    if (!self) return;
    this.self = 0;
    this.socket = undefined;
    socket?.hangUp();
    this.wasm.call.karst_relay_free(self);
    this.announceWork();
  }

  get progress(): RelayState {
    const { wasm, self } = this;
    if (!self) return { ...CLOSED };
    const state = wasm.struct(wasm.call.karst_relay_progress(self));
    return {
      editsRefused: state.u64(),
      link: state.linkState(),
      bytesForPlayer: state.u32(),
      wantsLink: state.bool(),
      hasPlayer: state.bool(),
      isIdle: state.bool() && !this.isHandling,
      problem: wasm.problemOrNull(state.u32()),
    };
  }

  /** For your own transport to the daemon: hears when `progress` or `toDaemon` may have changed. */
  onWork(listener: () => void): () => void {
    this.workListeners.add(listener);
    return () => this.workListeners.delete(listener);
  }

  /** For your own transport: the link that `wantsLink` asked for has opened. */
  linkOpened(): void {
    if (this.self) this.wasm.call.karst_relay_link_opened(this.self);
    this.proceed();
  }

  /** For your own transport: that link has ended. */
  linkClosed(why?: Problem): void {
    const { wasm, self } = this;
    if (self)
      wasm.scope(() => wasm.call.karst_relay_link_closed(self, why ? wasm.putProblem(why) : 0));
    this.proceed();
  }

  /** For your own transport: takes a message from the daemon. False means close the link. */
  fromDaemon(message: Uint8Array): boolean {
    return this.take("karst_relay_from_daemon", message);
  }

  /** For your own transport: takes the messages that are waiting to go to the daemon. */
  toDaemon(): Uint8Array[] {
    const { wasm, self } = this;
    return self ? wasm.messages((size) => wasm.call.karst_relay_to_daemon(self, size)) : [];
  }

  private take(name: `karst_${string}`, message: Uint8Array): boolean {
    const { wasm, self } = this;
    const isGood =
      self && wasm.scope(() => wasm.call[name](self, wasm.put(message), message.byteLength));
    this.proceed();
    return isGood !== 0;
  }

  private announceWork(): void {
    this.socket?.update();
    for (const listener of [...this.workListeners]) listener();
  }

  /** The game's functions are called from a task of their own, so that they may call back in. */
  private proceed(): void {
    if (this.isHandling || !this.self) return;
    this.isHandling = true;
    queueMicrotask(() => void this.handleAll());
  }

  private async handleAll(): Promise<void> {
    const { options } = this;
    try {
      for (let event; this.self && (event = this.nextEvent());) {
        if (event.kind === "edit") void this.decide(event.edit);
        else if (event.kind === "logged") await options.onLogged?.(event.logged);
        else await options.onRefused?.(event.edit, event.problem);
      }
      this.isHandling = false;
      if (!this.self) return;
      this.sendToPlayer();
      this.announceWork();
    } catch (error) {
      this.close();
      (options.onError ?? console.error)(error);
    }
  }

  /** To close the relay over a broken channel would lose the outcome of an edit under way. */
  private sendToPlayer(): void {
    const { wasm, self, options } = this;
    try {
      for (const message of wasm.messages((size) => wasm.call.karst_relay_to_player(self, size)))
        options.send(message);
    } catch (error) {
      this.playerLeft();
      (options.onError ?? console.error)(error);
    }
  }

  private async decide(edit: PlayerEdit): Promise<void> {
    try {
      this.give(await this.options.judge(edit));
    } catch (error) {
      this.give({ refuse: "the game server could not judge this edit" });
      (this.options.onError ?? console.error)(error);
    }
  }

  private give(verdict: Verdict): void {
    const { wasm, self } = this;
    if (!self) return;
    wasm.scope(() => {
      if (verdict === "pass") wasm.call.karst_relay_pass(self);
      else if (typeof verdict === "object" && "refuse" in verdict)
        wasm.call.karst_relay_refuse(self, wasm.putText(verdict.refuse));
      else if (typeof verdict === "object" && "replace" in verdict)
        wasm.call.karst_relay_replace(self, wasm.putText(writeOps(verdict.replace)));
      else throw new TypeError('a verdict is "pass", {refuse: reason} or {replace: operations}');
    });
    this.proceed();
  }

  private readEdit(at: number): PlayerEdit {
    const edit = this.wasm.struct(at);
    const [min, max, cost] = [edit.vector("i32"), edit.vector("i32"), edit.f64()];
    const ops = parseOps(this.wasm.text(edit.u32()));
    return {
      player: this.options.player,
      ops,
      bounds: min[0] > max[0] ? null : { min, max },
      cost,
    };
  }

  private nextEvent(): RelayEvent | null {
    const { wasm } = this;
    const at = wasm.call.karst_relay_next_event(this.self);
    if (!at) return null;
    const event = wasm.struct(at);
    const kind = (["edit", "logged", "refused"] as const)[event.i32() - 1];
    const [player, editAt, rev] = [wasm.text(event.u32()), event.u32(), event.u64()];
    const [reportAt, problemAt] = [event.u32(), event.u32()];
    if (kind === "edit") return { kind, edit: this.readEdit(editAt) };
    if (kind === "refused")
      return { kind, edit: this.readEdit(editAt), problem: wasm.problem(problemAt) };
    const edit = editAt ? this.readEdit(editAt) : null;
    return { kind, logged: { player, edit, rev, report: readReport(wasm, reportAt) } };
  }
}
