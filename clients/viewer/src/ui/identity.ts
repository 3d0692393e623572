/** Who this tab is: its token and its author's name. Each tab has its own, and so its own undo. */

import type { Problem } from "karst";
import { byId } from "./dom.js";
import { showState } from "./notices.js";

const GUEST_NUMBERS = 9000;

export function storedToken(): string {
  return sessionStorage.getItem("token") ?? "";
}

export function askForToken({ detail }: Problem): void {
  const dialog = byId<HTMLDialogElement>("login");
  const open = (): void => dialog.showModal();
  if (document.body.dataset.state === "token") return;
  showState("token", { text: "A token is needed.", action: { label: "Enter it", run: open } });
  byId("login-error").textContent = storedToken() ? `That token was refused: ${detail}` : "";
  byId("login-form").onsubmit = (event) => {
    event.preventDefault();
    sessionStorage.setItem("token", byId<HTMLInputElement>("token").value.trim());
    location.reload();
  };
  open();
}

/** A replica has one author for life, so a new name starts the page afresh. */
export function setUpAuthor(): string {
  const guest = `guest-${1000 + Math.floor(Math.random() * GUEST_NUMBERS)}`;
  const author = sessionStorage.getItem("author") || guest;
  const field = byId<HTMLInputElement>("author");
  sessionStorage.setItem("author", author);
  field.value = author;
  field.onchange = () => {
    sessionStorage.setItem("author", field.value.trim());
    location.reload();
  };
  return author;
}
