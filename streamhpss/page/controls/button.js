// The buttons and the switches of a snapshot.

import { setAttribute, show } from "../dom.js";

/** @import { Client } from "../client.js" */
/** @import { Snapshot } from "../types.js" */

/**
 * Makes an element operate the button or the switch that its `data-control` names. One that has
 * `aria-pressed` shows whether the control is on.
 * @param {Client} client
 * @param {HTMLElement} target
 * @returns {(snapshot: Snapshot) => void} Updates it.
 */
export function bindButton(client, target) {
  const name = target.dataset.control ?? "";
  if (target.hasAttribute("data-timed")) {
    // A tap counts when the finger lands. A click with no count comes from the keyboard.
    target.addEventListener("pointerdown", () => press(client, name));
    target.addEventListener("click", (event) => event.detail || press(client, name));
  } else {
    target.addEventListener("click", () => press(client, name));
  }
  return (snapshot) => {
    const control = snapshot.switches[name] ?? snapshot.buttons[name];
    show(target, control);
    if (control && target.hasAttribute("aria-pressed")) {
      setAttribute(target, "aria-pressed", control.on);
    }
  };
}

/**
 * Does nothing if the back end has no such button or switch now.
 * @param {Client} client
 * @param {string} name
 */
export function press(client, name) {
  if (name in client.state.switches) client.send("toggle", { name });
  else if (name in client.state.buttons) client.send(name);
}
