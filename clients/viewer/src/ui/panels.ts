/** The side panels, of which one is open at a time. */

import { byId } from "./dom.js";

/** `onOpen` hears a panel's id. Escape closes the panel and returns the keys to the world. */
export function setUpPanels(onOpen: (id: string) => void): void {
  const buttons = [...document.querySelectorAll<HTMLElement>("nav [aria-controls]")];
  const open = (chosen: HTMLElement | null): void => {
    for (const button of buttons) {
      const panel = byId(button.getAttribute("aria-controls")!);
      panel.hidden = button !== chosen;
      button.ariaExpanded = String(button === chosen);
      if (button === chosen) onOpen(panel.id);
    }
  };
  for (const button of buttons)
    button.onclick = () => open(button.ariaExpanded === "true" ? null : button);
  addEventListener("keydown", ({ key }) => {
    if (key !== "Escape" || document.querySelector("dialog[open]")) return;
    open(null);
    byId("view").focus();
  });
}
