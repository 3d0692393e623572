/** The Editor panel, which marks the daemon's error where it lies in the text. */

import { type Problem, problemOf } from "karst";
import type { Presets } from "../daemon.js";
import { type Draft, DRAFTS } from "../edit/drafts.js";
import type { Edits } from "../edit/edits.js";
import { locateInJson, locateInSource, type Span } from "../edit/locate.js";
import type { Sculptor } from "../edit/sculptor.js";
import { byId, element } from "./dom.js";

export class Editor {
  private readonly kind = byId<HTMLSelectElement>("editor-kind");
  private readonly example = byId<HTMLSelectElement>("editor-example");
  private readonly text = byId<HTMLTextAreaElement>("editor-text");
  private readonly marks = byId("editor-marks");
  private readonly button = byId<HTMLButtonElement>("editor-apply");

  /** What was typed for each kind, so that changing kind loses nothing. */
  private readonly typed = new Map<Draft, string>();

  constructor(
    private readonly presets: Presets,
    private readonly sculptor: Sculptor,
    private readonly edits: Edits,
  ) {
    this.kind.append(...DRAFTS.map(({ name }) => new Option(name)));
    this.kind.onchange = () => this.open();
    this.example.onchange = () => this.loadExample();
    this.button.onclick = () => void this.apply();
    this.text.onscroll = () => (this.marks.scrollTop = this.text.scrollTop);
    this.text.oninput = () => {
      this.typed.set(this.draft, this.text.value);
      this.mark(null);
    };
    this.text.onkeydown = (event) => {
      if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) this.button.click();
    };
  }

  private get draft(): Draft {
    return DRAFTS[this.kind.selectedIndex];
  }

  /** An example that has not been touched is written again, for where the camera is now. */
  open(): void {
    const [typed, chosen] = [this.typed.get(this.draft), this.example.value];
    const names = Object.keys(this.draft.examples(this.presets, this.sculptor.dabAt()));
    this.example.replaceChildren(
      ...names.map((name) => new Option(name, name, false, name === chosen)),
    );
    this.loadExample();
    if (typed !== undefined) this.typed.set(this.draft, (this.text.value = typed));
  }

  private loadExample(): void {
    const examples = this.draft.examples(this.presets, this.sculptor.dabAt());
    this.text.value = examples[this.example.value] ?? "";
    this.typed.delete(this.draft);
    this.say(this.draft.help, false);
  }

  private async apply(): Promise<void> {
    if (this.sculptor.readOnlyReason) return this.say(this.sculptor.readOnlyReason, true);
    const [{ wrap }, text] = [this.draft, this.text.value];
    this.button.disabled = true;
    try {
      const rev = await this.edits.post(
        wrap ? JSON.stringify(wrap(text, this.sculptor.dabAt())) : text,
      );
      this.say(`Applied as revision ${rev}.`, false);
    } catch (error) {
      this.showProblem(text, problemOf(error));
    } finally {
      this.button.disabled = false;
    }
  }

  private showProblem(text: string, problem: Problem): void {
    const locate = this.draft.wrap ? locateInSource : locateInJson;
    const span = text === this.text.value ? locate(text, problem) : null;
    if (!span) return this.say(problem.detail, true);

    // The daemon counts lines within an expression, which may be only a part of this text.
    const line = text.slice(0, span[0]).split("\n").length;
    this.say(
      `Line ${line}: ${problem.detail.replace(/^line \d+, column \d+: | at line \d+, column \d+/, "")}`,
      true,
    );
    this.mark(span);
    this.text.focus();
    this.text.setSelectionRange(span[0], span[0]);
  }

  private say(message: string, isError: boolean): void {
    const result = byId("editor-result");
    result.textContent = message;
    result.classList.toggle("error", isError);
    this.mark(null);
  }

  private mark(span: Span | null): void {
    const { marks, text } = this;
    text.ariaInvalid = String(span !== null);
    if (!span) return marks.replaceChildren();
    const mark = element("mark", {}, text.value.slice(...span));
    marks.replaceChildren(text.value.slice(0, span[0]), mark, `${text.value.slice(span[1])}\n`);
    marks.scrollTop = text.scrollTop = mark.offsetTop - text.clientHeight / 2;
  }
}
