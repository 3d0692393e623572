/** A world with no daemon: libkarst's local world, and the channel from a Connection to it. */

import { randomBytes } from "#platform";
import { type Channel, Connection, type PollingOptions } from "./connection.js";
import { KarstError } from "./error.js";
import presets, { worlds } from "./presets.js";
import type { Replica } from "./replica.js";
import { type SocketUser, unavailable } from "./socket.js";
import { Wasm, type WasmSource } from "./wasm.js";

type Bytes = ArrayBuffer | ArrayBufferView;

export interface LocalWorldOptions {
  /** The bound on its caches: 128 MiB by default. */
  cacheBytes?: number;
  /** The work of each of its polls, between which other tasks run: 16 by default. */
  budget?: number;
  /** The module, where a bundler has moved karst.wasm from beside this file. */
  wasm?: WasmSource;
}

/** Cut the file to `offset` bytes, and write these after them. With offset 0 it is a new file. */
export interface SavedChanges {
  offset: number;
  bytes: Uint8Array;
}

export interface LocalWorldState {
  rev: number;
  savedRev: number;
  /** At the end of the save that was loaded, which was cut short. */
  lostBytes: number;
  /** By the world itself, at any level. */
  chunksGenerated: number;
  snapshotBytes: number;
}

/** As karst_save_kind. */
enum SaveKind {
  Whole,
  Changes,
  Dump,
}

const ID_SIZE = 16;
const ID_TEXT_SIZE = 33;
const DEFAULT_BUDGET = 16;

function viewOf(bytes: Bytes): ArrayBufferView {
  if (ArrayBuffer.isView(bytes)) return bytes;
  if (bytes instanceof ArrayBuffer) return new Uint8Array(bytes);
  throw new KarstError({ status: 422, detail: "give the bytes as a Uint8Array or an ArrayBuffer" });
}

/** Unlike a timer's, this task is neither delayed nor throttled in a hidden tab. */
function nextTask(): Promise<void> {
  const { port1, port2 } = new MessageChannel();
  port2.postMessage(null);
  return new Promise((resolve) => {
    port1.onmessage = () => {
      port1.close();
      resolve();
    };
  });
}

/** It keeps the log and serves replicas, as a daemon does. It is freed like any other object. */
export class LocalWorld {
  private readonly links = new Map<number, SocketUser>();
  private working?: Promise<void>;
  private saving = 0;

  private constructor(
    private readonly wasm: Wasm,
    private readonly self: number,
    private readonly budget: number,
  ) {}

  private static async make(options: LocalWorldOptions): Promise<LocalWorld> {
    const wasm = await Wasm.load(options.wasm);
    const self = wasm.scope(() => wasm.call.karst_wasm_local(wasm.put(randomBytes(ID_SIZE))));
    if (options.cacheBytes) wasm.call.karst_local_world_set_cache(self, options.cacheBytes);
    return new LocalWorld(wasm, self, options.budget ?? DEFAULT_BUDGET);
  }

  /** `definition` is as for PUT /v1/worlds/NAME. Its generator may use the `assets`. */
  static async create(
    definition: object = {},
    options: LocalWorldOptions & { assets?: Bytes[] } = {},
  ): Promise<LocalWorld> {
    const world = await LocalWorld.make(options);
    const { wasm, self } = world;
    for (const asset of options.assets ?? []) world.addAsset(asset);
    wasm.scope(() => {
      const all = wasm.putValue({ ...presets, world: worlds });
      const value = wasm.putValue(definition);
      wasm.checked((problem) => wasm.call.karst_wasm_local_define(self, value, all, problem));
    });
    return world;
  }

  /** Opens a save or a daemon's dump. A save that was cut short opens with every whole edit. */
  static async load(bytes: Bytes, options: LocalWorldOptions = {}): Promise<LocalWorld> {
    const view = viewOf(bytes);
    const world = await LocalWorld.make(options);
    const { wasm, self } = world;
    wasm.scope(() => {
      const at = wasm.put(view);
      wasm.checked((problem) =>
        wasm.call.karst_wasm_local_read(self, at, view.byteLength, problem),
      );
    });
    return world;
  }

  get state(): LocalWorldState {
    const state = this.wasm.struct(this.wasm.call.karst_local_world_state(this.self));
    return {
      rev: state.u64(),
      savedRev: state.u64(),
      lostBytes: state.u64(),
      chunksGenerated: state.u64(),
      snapshotBytes: state.u64(),
    };
  }

  /** Gives the same Connection as to a daemon. */
  connect(replica: Replica, options: PollingOptions = {}): Connection {
    return new Connection(replica, { ...options, channel: (user) => this.channelFor(user) });
  }

  /** Takes an asset in its canonical form, and gives its id. */
  addAsset(bytes: Bytes): string {
    const { wasm, self } = this;
    const view = viewOf(bytes);
    return wasm.scope(() => {
      const [at, id] = [wasm.put(view), wasm.alloc(ID_TEXT_SIZE)];
      wasm.checked((problem) =>
        wasm.call.karst_local_world_add_asset(self, at, view.byteLength, id, problem),
      );
      return wasm.text(id);
    });
  }

  /** Reverts the latest request of a replica's author. Resolves to the revert's revision. */
  undo(author = ""): Promise<number> {
    return this.takeBack("karst_local_world_undo", author);
  }

  redo(author = ""): Promise<number> {
    return this.takeBack("karst_local_world_redo", author);
  }

  /** A new file, with the snapshots that let it open quickly. A daemon loads it as a dump. */
  async save(): Promise<Uint8Array> {
    await this.finishWork();
    return this.write(SaveKind.Whole).bytes;
  }

  /** What to append to the last save, or to the one that was loaded: the edits accepted since. */
  saveChanges(): SavedChanges {
    return this.write(SaveKind.Changes);
  }

  /** A copy as a daemon writes it, with no snapshots. Karst 0.1.0 can load it. */
  async dump(): Promise<Uint8Array> {
    await this.finishWork();
    return this.write(SaveKind.Dump).bytes;
  }

  private write(kind: SaveKind): SavedChanges {
    const save = this.wasm.struct(this.wasm.call.karst_local_world_save(this.self, kind));
    return { offset: save.u64(), bytes: new Uint8Array(this.wasm.copy(save.u32(), save.u32())) };
  }

  private async finishWork(): Promise<void> {
    this.saving++;
    await this.work();
    this.saving--;
  }

  /** Edits that have been submitted come first, and replicas hear of it before it resolves. */
  private async takeBack(name: `karst_${string}`, author: string): Promise<number> {
    const { wasm, self } = this;
    while (this.poll() && wasm.call.karst_wasm_local_is_serving(self)) await nextTask();
    const rev = wasm.scope(() =>
      wasm.checked((problem) => wasm.call[name](self, wasm.putText(author), problem)),
    );
    while (this.poll() && wasm.call.karst_wasm_local_is_serving(self)) await nextTask();
    void this.work();
    return rev;
  }

  private channelFor(user: SocketUser): Channel {
    const { wasm, self } = this;
    const link = wasm.call.karst_local_world_connect(self, 0);
    const update = (): void => {
      if (!this.links.has(link)) return;
      if (!user.isLinked()) return hangUp();
      const messages = user.outgoing(0);
      for (const message of messages)
        wasm.scope(() =>
          wasm.call.karst_local_link_receive(link, wasm.put(message), message.length),
        );
      if (messages.length) void this.work();
    };
    const hangUp = (why?: KarstError): void => {
      if (!this.links.delete(link)) return;
      wasm.call.karst_local_link_close(link);
      user.linkClosed(why ?? unavailable("the link to the local world has ended"));
    };
    const open = async (): Promise<void> => {
      this.links.set(link, user);
      user.linkOpened();
      update();
    };
    return { open, update, hangUp, isFinal: true };
  }

  /** True if there is more to do. */
  private poll(): boolean {
    const { wasm, self } = this;
    wasm.call.karst_local_world_set_time(self, BigInt(Date.now()));
    let hasMore = wasm.call.karst_local_world_poll(self, this.budget) !== 0;
    for (const [link, user] of this.links) {
      const messages = wasm.messages((size) => wasm.call.karst_local_link_outgoing(link, size));
      if (messages.length === 0) continue;
      messages.every((message) => user.receive(message));
      user.afterChange();
      hasMore = true; // a link may have been waiting for room
    }
    return hasMore;
  }

  /** It rests when nobody is connected or saving, so that it keeps no process alive. */
  private work(): Promise<void> {
    this.working ??= (async () => {
      try {
        do await nextTask();
        while (this.poll() && this.links.size + this.saving > 0);
      } finally {
        this.working = undefined;
      }
    })();
    return this.working;
  }
}
