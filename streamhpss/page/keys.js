// The keys of the terminal's panel. A fader and the waveform handle their own arrows.

import { press } from "./controls/button.js";
import { learnFocused } from "./controls/learn.js";
import { byId } from "./dom.js";
import { openDialog } from "./views/dialogs.js";

/** @import { Client } from "./client.js" */

/** The button or the switch that each key presses. @type {Record<string, string>} */
const CONTROLS = {
  " ": "pause",
  d: "percussive_mute",
  r: "harmonic_mute",
  h: "harmonic_mute",
  b: "bypass",
  1: "solo_drums",
  2: "solo_rest",
  i: "monitor",
  a: "restart",
  ",": "back",
  ".": "forward",
  arrowleft: "back",
  arrowright: "forward",
  "[": "mark_start",
  "]": "mark_end",
  x: "clear_marks",
  o: "loop",
  c: "count_in",
  "<": "slower",
  ">": "faster",
  "(": "pitch_down",
  ")": "pitch_up",
  n: "next_song",
  v: "previous_song",
};
const REPEATING = new Set(["back", "forward", "slower", "faster"]);
const TYPING = "select, textarea, input:not([type=range], [type=radio], [type=checkbox])";

/** @param {Client} client */
export function mountKeys(client) {
  /** @param {string} id */
  function openMenu(id) {
    openDialog("settings-dialog");
    byId(id).focus();
  }

  /** @type {Record<string, () => void>} */
  const actions = {
    p: () => openMenu("preset"),
    m: () => openMenu("method"),
    s: () => client.can("save_preset") && client.send("save_preset"),
    l: () => learnFocused(client),
    "+": () => byId("zoom-in").click(),
    "=": () => byId("zoom-in").click(),
    "-": () => byId("zoom-out").click(),
    "?": () => openDialog("keys-dialog"),
  };

  // Space presses a button that was reached by Tab. After a click, it still means play or pause.
  let usesTab = false;
  document.addEventListener("pointerdown", () => (usesTab = false), { capture: true });

  document.addEventListener("keydown", (event) => {
    const key = event.key.toLowerCase();
    const target = /** @type {Element} */ (event.target);
    usesTab ||= key === "tab";
    // On many keyboards the brackets need AltGr or Option.
    const isShortcut = event.metaKey || (event.ctrlKey !== event.altKey && !"[]".includes(key));
    if (event.defaultPrevented || isShortcut || !client.state.source.kind) return;
    if (target.matches(TYPING)) return;
    const inDialog = Boolean(document.querySelector("dialog[open]"));
    if (inDialog && key !== "l") return;
    if (key === " " && usesTab && target.matches("button, summary, a")) return;
    const control = CONTROLS[key];
    if (!control && !Object.hasOwn(actions, key)) return;
    event.preventDefault();
    if (event.repeat && !REPEATING.has(control)) return;
    if (control) press(client, control);
    else actions[key]();
  });
}
