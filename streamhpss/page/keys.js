// The keys of the terminal's panel. A fader and the waveform handle their own arrows.

import { press } from "./controls/button.js";
import { learnFocused } from "./controls/learn.js";
import { all, byId, element } from "./dom.js";
import { openDialog } from "./views/dialogs.js";

/** @import { Client } from "./client.js" */

/**
 * By the line of the help that lists them: each key, and the control or the action that it stands for.
 * @type {Record<string, Record<string, string>>}
 */
const KEYS = {
  "Play or pause": { " ": "pause" },
  "Again from the start": { a: "restart" },
  "Back, forward": { ",": "back", ".": "forward" },
  "Previous, next song": { v: "previous_song", n: "next_song" },
  "Mute drums, rest": { d: "percussive_mute", r: "harmonic_mute" },
  "Solo drums, rest": { 1: "solo_drums", 2: "solo_rest" },
  Bypass: { b: "bypass" },
  "Hear your input": { i: "monitor" },
  "Slower, faster": { "<": "slower", ">": "faster" },
  "Pitch down, up": { "(": "pitch_down", ")": "pitch_up" },
  "Start, end mark": { "[": "mark_start", "]": "mark_end" },
  "Loop, clear the marks": { o: "loop", x: "clear_marks" },
  "Loop 1, 2, 4, 8 bars": { 5: "loop_1", 6: "loop_2", 7: "loop_4", 8: "loop_8" },
  "Move the loop": { "{": "loop_back", "}": "loop_onward" },
  "Nudge the start": { ";": "start_earlier", "'": "start_later" },
  "Nudge the end": { ":": "end_earlier", '"': "end_later" },
  "Change the snap": { g: "snap" },
  "Save, list passages": { f: "add_passage", e: "list_passages" },
  "Previous, next passage": { y: "previous_passage", u: "next_passage" },
  "Click, count-in": { k: "click", c: "count_in" },
  "Tap the tempo": { t: "tap" },
  "Half, double tempo": { "/": "half_tempo", "*": "double_tempo" },
  "Meter, move the one": { j: "meter", w: "move_one" },
  "Undo corrections": { z: "reset_beats" },
  "Zoom out, in": { "-": "zoom_out", "+": "zoom_in" },
  Preset: { p: "choose_preset" },
  Method: { m: "choose_method" },
  "Save as a preset": { s: "save_preset" },
  "MIDI learn": { l: "learn" },
};
/** @type {Record<string, string>} */
const BY_KEY = Object.assign(
  { h: "harmonic_mute", arrowleft: "back", arrowright: "forward", "=": "zoom_in", "?": "help" },
  ...Object.values(KEYS),
);
const REPEATING = /^(back|forward|slower|faster|zoom_.*|.*_earlier|.*_later)$/;
const TYPING = "select, textarea, input:not([type=range], [type=radio], [type=checkbox])";

/** @param {string} id */
function openMenu(id) {
  openDialog("settings-dialog");
  byId(id).focus();
}

/**
 * What a key can do besides pressing a control, and when.
 * @type {Record<string, {works: (client: Client) => unknown, run: (client: Client) => void}>}
 */
const ACTIONS = {
  choose_preset: { works: (c) => c.state.preset.choices[1], run: () => openMenu("preset") },
  choose_method: { works: (c) => c.state.methods[1], run: () => openMenu("method") },
  save_preset: { works: (c) => c.can("save_preset"), run: (c) => c.send("save_preset") },
  list_passages: {
    works: (c) => c.state.song?.passages,
    run: () => all("#passages .entry")[0]?.focus(),
  },
  zoom_in: { works: (c) => c.state.song, run: () => byId("zoom-in").click() },
  zoom_out: { works: (c) => c.state.song, run: () => byId("zoom-out").click() },
  learn: { works: () => true, run: learnFocused },
  help: { works: () => true, run: () => openDialog("keys-dialog") },
};

/**
 * @param {Client} client
 * @param {string} name
 */
function works(client, name) {
  const { buttons, switches } = client.state;
  return ACTIONS[name]?.works(client) || name in buttons || name in switches;
}

/** Lists the keys that work now. @param {Client} client */
function drawHelp(client) {
  /** @type {(keys: string[], text: string) => HTMLElement[]} */
  const row = (keys, text) => [
    element("dt", {}, ...keys.map((key) => element("kbd", {}, key.trim() || "space"))),
    element("dd", {}, text),
  ];
  const lines = Object.entries(KEYS).filter(([, keys]) => works(client, Object.values(keys)[0]));
  byId("keys").replaceChildren(
    ...row(["tab"], "Choose a control"),
    ...row(["←", "→", "0"], "Move, reset a fader"),
    ...lines.flatMap(([text, keys]) => row(Object.keys(keys), text)),
  );
}

/** @param {Client} client */
export function mountKeys(client) {
  // Space presses a button that was reached by Tab. After a click, it still means play or pause.
  let usesTab = false;
  document.addEventListener("pointerdown", () => (usesTab = false), { capture: true });

  document.addEventListener("keydown", (event) => {
    const key = event.key.toLowerCase();
    const target = /** @type {Element} */ (event.target);
    const name = BY_KEY[key];
    usesTab ||= key === "tab";
    // On many keyboards the brackets need AltGr, which is Ctrl with Alt, or else Option.
    const isShortcut = event.metaKey || (event.altKey ? /^\w/.test(key) : event.ctrlKey);
    if (event.defaultPrevented || isShortcut || target.matches(TYPING)) return;
    const dialog = document.querySelector("dialog[open]");
    if (dialog && name !== "learn" && !dialog.querySelector(`[data-control="${name}"]`)) return;
    if (key === " " && usesTab && target.matches("button, summary, a")) return;
    if (!client.state.source.kind || !works(client, name)) return;
    event.preventDefault();
    if (event.repeat && !REPEATING.test(name)) return;
    if (name in ACTIONS) ACTIONS[name].run(client);
    else press(client, name);
  });
  byId("keys-dialog").addEventListener("opened", () => drawHelp(client));
}
