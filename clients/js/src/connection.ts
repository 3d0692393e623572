/** A WebSocket for one replica, which reconnects by itself. */

import { KarstError } from "./error.js";
import type { Replica } from "./replica.js";
import { type DaemonAddress, type SocketUser, SyncSocket, unavailable } from "./socket.js";
import type { Operation, ReplicaEvent, Report } from "./types.js";

export interface PollingOptions {
  /** The work of each poll, between which other tasks run: 16 by default. */
  budget?: number;
  /** Leave polling to the caller, such as a game that polls once a frame. */
  manualPoll?: boolean;
}

export interface ConnectionOptions extends DaemonAddress, PollingOptions {}

/** What carries the messages: a socket, or a link to a LocalWorld. */
export interface Channel extends Pick<SyncSocket, "open" | "update" | "hangUp"> {
  /** It never opens again, so the connection ends with it. */
  isFinal?: boolean;
}

interface ChannelOptions extends PollingOptions {
  channel(user: SocketUser): Channel;
}

const DEFAULT_BUDGET = 16;

type Accepted = Extract<ReplicaEvent, { kind: "accepted" }>;

interface Waiter {
  /** Settles the promise, and returns true, once its time has come. */
  test(events: ReplicaEvent[]): boolean;
  reject(error: KarstError): void;
}

/** By RFC 6455, for a message that a server sends in one frame. */
function framedSize(size: number): number {
  return size + (size < 126 ? 2 : size < 65536 ? 4 : 10);
}

/** Carries a replica's messages and polls it. Every change of the link is followed by a poll. */
export class Connection {
  /** Received so far: the daemon's messages, with their WebSocket frames. */
  wireBytes = 0;

  private readonly socket: Channel;
  private readonly waiters = new Set<Waiter>();
  private readonly stopListening: (() => void)[];

  /* Unlike a timer's, its tasks are neither delayed nor throttled in a hidden tab. */
  private readonly tasks = new MessageChannel();

  private isScheduled = false;
  private ending?: KarstError;

  constructor(
    readonly replica: Replica,
    private readonly options: ConnectionOptions | ChannelOptions,
  ) {
    const user: SocketUser = {
      linkOpened: () => replica.linkOpened(),
      linkClosed: (why) => replica.linkClosed(why),
      receive: (message) => {
        this.wireBytes += framedSize(message.length);
        return replica.receive(message);
      },
      outgoing: () => replica.outgoing(),
      isLinked: () => ["opening", "up"].includes(replica.progress.link),
      wantsLink: () => replica.progress.link !== "refused",
      afterChange: () => this.schedule(),
    };
    this.socket = "channel" in options ? options.channel(user) : new SyncSocket(options, user);
    this.tasks.port1.onmessage = () => {
      this.isScheduled = false;
      replica.poll(options.budget ?? DEFAULT_BUDGET);
    };
    this.stopListening = [
      replica.onWork(() => this.proceed()),
      replica.onEvents((events) => this.afterPoll(events)),
    ];
    void this.socket.open();
  }

  /** Resolves once the link is up and nothing is due. Rejects if it is refused or closed first. */
  settled(): Promise<void> {
    if (!this.ending) this.replica.catchUpView();
    return this.waitFor<void>((_, resolve) => {
      const { isSettled } = this.replica.progress;
      if (isSettled) resolve();
      return isSettled;
    });
  }

  /** `replica.edit`, resolving to the revision of its last operation once that is durable. */
  async submit(ops: Operation | readonly Operation[]): Promise<number> {
    return (await this.acceptance(ops, false)).rev;
  }

  /** The same, resolving to the edit's report as well. */
  async submitWithReport(ops: Operation | readonly Operation[]): Promise<Report & { rev: number }> {
    const { rev, report } = await this.acceptance(ops, true);
    return { rev, ...(report as Report) };
  }

  private acceptance(ops: Operation | readonly Operation[], report: boolean): Promise<Accepted> {
    if (this.ending) throw this.ending;
    const edit = this.replica.edit(ops, { report });
    return this.waitFor<Accepted>((events, resolve, reject) => {
      const answer = events.find((event) => "edit" in event && event.edit === edit);
      if (answer?.kind === "accepted") resolve(answer);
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
    this.socket.hangUp(why);
    this.tasks.port1.close();
    for (const stop of this.stopListening) stop();
    for (const waiter of this.waiters) waiter.reject(why);
  }

  private schedule(): void {
    if (this.isScheduled || this.options.manualPoll) return;
    this.isScheduled = true;
    this.tasks.port2.postMessage(null);
  }

  private proceed(): void {
    if (this.ending) return;
    this.socket.update();
    if (this.replica.progress.hasWork) this.schedule();
  }

  private afterPoll(events: ReplicaEvent[]): void {
    for (const waiter of this.waiters) {
      if (waiter.test(events)) this.waiters.delete(waiter);
    }
    const { link, problem, hasWork } = this.replica.progress;
    const isOver = link === "refused" || (link === "down" && this.socket.isFinal);
    if (isOver && problem && !hasWork) this.end(new KarstError(problem));
    this.proceed();
  }
}
