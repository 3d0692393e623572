/** The History panel: the newest operations, and a slider through all of them. */

import { type Daemon, type LogEntry, worldPath } from "../daemon.js";
import { readAddress, writeAddress } from "./address.js";
import { byId, element } from "./dom.js";

const FEED_LENGTH = 60;

function summarize({ op, intent }: LogEntry): string {
  if (intent) return intent;
  if (op.op === "restore") return `restore to ${op.at}`;
  const name = op.op.replaceAll("_", " ");
  if (op.material === "air") return `dig ${name}`;
  if (typeof op.material !== "string") return name;
  return op.only ? `paint ${op.material}` : `${name} of ${op.material}`;
}

export class History {
  onChange: () => void = () => {};

  /** The past revision that is shown, or null for the present. */
  at: number | null = null;

  private readonly slider = byId<HTMLInputElement>("history-rev");
  private readonly feed = byId("feed");
  private listed = 0;
  private isFetching = false;

  constructor(
    private readonly daemon: Daemon,
    private readonly world: string,
    private head: number,
  ) {
    this.slider.oninput = () => this.travel(this.slider.valueAsNumber);
    byId("history-live").onclick = () => this.travel(null);
    this.loadAddress();
  }

  loadAddress(): void {
    const text = readAddress("at") ?? "";
    this.travel(/^\d+$/.test(text) ? Number(text) : null);
  }

  travel(rev: number | null): void {
    this.at = rev !== null && rev < this.head ? rev : null;
    writeAddress("at", this.at === null ? null : String(this.at));
    this.refresh();
    this.onChange();
  }

  /**
   * The replica says when there is more to list. A stream of events would do too, but would hold
   * one of the six connections that a browser allows for all its tabs.
   */
  async follow(head: number): Promise<void> {
    this.head = Math.max(this.head, head);
    if (this.isFetching || this.listed >= this.head) return;
    this.isFetching = true;
    try {
      while (this.listed < this.head) await this.fetchPage();
    } catch {
      // The banner tells of a lost link, and the next report tries again.
    }
    this.isFetching = false;
  }

  private async fetchPage(): Promise<void> {
    const query = { after: Math.max(this.listed, this.head - FEED_LENGTH), limit: FEED_LENGTH };
    const path = `${worldPath(this.world)}/ops`;
    const page = await this.daemon.read<{ next: number; ops: LogEntry[] }>("logPage", "GET", path, {
      query,
    });
    for (const entry of page.ops) this.feed.prepend(this.rowOf(entry));
    while (this.feed.children.length > FEED_LENGTH) this.feed.lastChild!.remove();
    this.listed = page.next;
    this.head = Math.max(this.head, page.next);
    this.refresh();
  }

  private rowOf(entry: LogEntry): HTMLElement {
    const title = `Show the world as it was at ${new Date(entry.time).toLocaleString()}`;
    const button = element(
      "button",
      { title, onclick: () => this.travel(entry.rev) },
      element("small", {}, String(entry.rev)),
      element("span", {}, summarize(entry)),
      element("b", {}, entry.author ?? ""),
    );
    return element("li", { value: entry.rev }, button);
  }

  private refresh(): void {
    const shown = this.at ?? this.head;
    this.slider.max = String(this.head);
    this.slider.valueAsNumber = shown;
    byId<HTMLButtonElement>("history-live").disabled = this.at === null;
    for (const row of this.feed.querySelectorAll("li"))
      row.classList.toggle("later", row.value > shown);
  }
}
