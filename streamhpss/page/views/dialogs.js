// Opening and closing the dialogs.

import { all, byId } from "../dom.js";

/** @param {string} id */
export function openDialog(id) {
  const dialog = byId(id, HTMLDialogElement);
  if (dialog.open) return;
  document.querySelectorAll("dialog").forEach((other) => other.close());
  // Anything outside an open dialog is covered, and hidden from screen readers.
  dialog.append(byId("notices"));
  dialog.showModal();
  dialog.dispatchEvent(new Event("opened"));
}

export function mountDialogs() {
  for (const opener of all("[data-opens]")) {
    opener.addEventListener("click", () => openDialog(opener.dataset.opens ?? ""));
  }
  for (const dialog of document.querySelectorAll("dialog")) {
    dialog.querySelector("[data-closes]")?.addEventListener("click", () => dialog.close());
    // Its content fills it, so only the backdrop has the dialog itself as its target.
    dialog.addEventListener("pointerdown", (event) => event.target === dialog && dialog.close());
    dialog.addEventListener("close", () => {
      const notices = byId("notices");
      if (!dialog.open && dialog.contains(notices)) document.body.append(notices);
    });
  }
}
