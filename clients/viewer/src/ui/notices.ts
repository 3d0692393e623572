/** The banner, for a state that lasts, and the toast, for something that has just happened. */

import { problemOf } from "karst";
import { byId, setText } from "./dom.js";

const TOAST_MS = 4000;
const ERROR_TOAST_MS = 10_000;

export interface Banner {
  text: string;
  /** From 0 to 1. */
  progress?: number;
  action?: { label: string; run(): void };
}

/** `ready` means that all there is to draw has been handed to the stage. */
export type State = "loading" | "updating" | "ready" | "reconnecting" | "token" | "stopped";

let toastTimer: number | undefined;

export function showState(state: State, banner: Banner | null): void {
  document.body.dataset.state = state;
  byId("banner").hidden = !banner;
  if (!banner) return;
  const [progress, button] = [byId<HTMLProgressElement>("banner-progress"), byId("banner-action")];
  setText(byId("banner-text"), banner.text);
  progress.hidden = banner.progress === undefined;
  progress.value = banner.progress ?? 0;
  button.hidden = !banner.action;
  button.onclick = () => banner.action?.run();
  if (banner.action) setText(button, banner.action.label);
}

export function showStop(text: string): void {
  showState("stopped", { text, action: { label: "Reload", run: () => location.reload() } });
}

export function toast(text: string, isError = false): void {
  const box = byId("toast");
  box.hidden = false;
  box.textContent = text;
  box.classList.toggle("error", isError);
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (box.hidden = true), isError ? ERROR_TOAST_MS : TOAST_MS);
}

/** A handler for a promise's failure, which says what failed and why. */
export function refusal(what: string): (error: unknown) => void {
  return (error) => toast(`${what}: ${problemOf(error).detail}`, true);
}
