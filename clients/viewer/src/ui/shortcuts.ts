/** Undo, redo, and the keys for tools. The camera's keys are in camera/steering.ts. */

import type { Edits } from "../edit/edits.js";
import type { Sculptor } from "../edit/sculptor.js";
import { byId, isTyping } from "./dom.js";
import { refusal, toast } from "./notices.js";
import type { SettingsPanel } from "./settings.js";
import type { Toolbar } from "./toolbar.js";

export function setUpShortcuts(
  toolbar: Toolbar,
  settings: SettingsPanel,
  sculptor: Sculptor,
  edits: Edits,
): void {
  const revert = (direction: "undo" | "redo"): void => {
    if (sculptor.readOnlyReason) return toast(sculptor.readOnlyReason);
    edits
      .revert(direction)
      .then((isDone) => isDone || toast(`You have nothing to ${direction}.`))
      .catch(refusal(`The ${direction} was refused`));
  };
  byId("undo").onclick = () => revert("undo");
  byId("redo").onclick = () => revert("redo");

  addEventListener("keydown", (event) => {
    const [key, { code }] = [event.key.toLowerCase(), event];
    if (isTyping(event)) return;
    if (event.ctrlKey || event.metaKey) {
      if (key !== "z" && key !== "y") return;
      event.preventDefault();
      revert(key === "y" || event.shiftKey ? "redo" : "undo");
    } else if (code.startsWith("Digit")) {
      toolbar.choose((Number(code.slice(-1)) || 10) - 1);
    } else if (code === "BracketLeft" || code === "BracketRight") {
      toolbar.resize(code === "BracketLeft" ? -1 : 1);
    } else if (code === "KeyF") {
      settings.toggleCamera();
      toast(`Camera: ${settings.values.camera}`);
    }
  });
}
