// A fader: a real slider, with its name and its value in words.

import { element, setAttribute, setText } from "../dom.js";

/** @import { Client } from "../client.js" */
/** @import { FaderState, Snapshot } from "../types.js" */

const TOP = 127;
// A finger this near the default position gets exactly the default.
const DETENT = 1.5;
const SLIDE_PIXELS = 8;
/** @type {Record<string, number>} */
const DIRECTIONS = {
  ArrowLeft: -1,
  ArrowDown: -1,
  PageDown: -1,
  "-": -1,
  ArrowRight: 1,
  ArrowUp: 1,
  PageUp: 1,
  "+": 1,
};

/**
 * @param {Client} client
 * @param {string} name
 * @param {HTMLElement[]} buttons They go beside the value.
 * @param {HTMLElement | null} meter
 */
export function createFader(client, name, buttons, meter) {
  const id = `fader-${name}`;
  const label = element("label", { for: id }, client.state.faders[name].label);
  const slider = element("input", { id, type: "range", min: "0", max: `${TOP}`, step: "any" });
  const value = element("button", { class: "value", tabindex: "-1", title: "Reset" });
  const track = element("div", { class: "track", "data-control": name }, slider);
  if (meter) track.append(meter);
  const actions = element("div", { class: "actions" }, ...buttons);
  const root = element("div", { class: "fader", "data-name": name }, label, value, actions, track);

  const state = () => client.state.faders[name];
  const reset = () => client.send("set", { name, value: state().default });
  let isHeld = false;
  /**
   * A finger that has just come down may only mean to scroll the page. So the fader waits until it
   * slides sideways, or lifts.
   * @type {{x: number, position?: number} | null}
   */
  let landing = null;
  let isSending = false;
  /** @type {number | null} */
  let unsent = null;
  /** @type {FaderState | undefined} */
  let drawn;

  /** @param {number} position */
  function drawKnob(position) {
    const detent = state().default_position;
    // A level is lit from the bottom, and anything else from its default.
    const anchor = state().unit === "dB" ? 0 : detent;
    track.style.setProperty("--from", `${Math.min(position, anchor) / TOP}`);
    track.style.setProperty("--to", `${Math.max(position, anchor) / TOP}`);
    track.style.setProperty("--detent", `${detent / TOP}`);
  }

  /** @param {Snapshot} snapshot */
  function update(snapshot) {
    const fader = snapshot.faders[name];
    if (!fader || fader === drawn) return;
    setText(value, fader.text.replace("-", "−"));
    setAttribute(value, "aria-label", `${fader.text}: reset`);
    setAttribute(slider, "aria-valuetext", fader.text);
    root.classList.toggle("moved", fader.value !== fader.default);
    // Otherwise an answer to an earlier move would pull the knob from under the finger.
    if (isHeld || isSending) return;
    drawn = fader;
    slider.valueAsNumber = fader.position;
    drawKnob(fader.position);
  }

  function catchUp() {
    drawn = undefined;
    update(client.state);
  }

  // One move is under way at a time, so that a slow network never builds up a queue of old ones.
  async function sendMoves() {
    isSending = true;
    while (unsent !== null && state()) {
      const position = unsent;
      unsent = null;
      const isAtDetent = isHeld && Math.abs(position - state().default_position) < DETENT;
      await (isAtDetent ? reset() : client.send("move", { name, position }));
    }
    isSending = false;
    catchUp();
  }

  /** @param {number} position */
  function moveTo(position) {
    slider.valueAsNumber = unsent = position;
    drawKnob(position);
    if (!isSending) sendMoves();
  }

  slider.addEventListener("input", () => {
    if (!landing) return moveTo(slider.valueAsNumber);
    landing.position = slider.valueAsNumber;
    slider.valueAsNumber = state().position;
  });
  slider.addEventListener("pointerdown", (event) => {
    isHeld = true;
    if (event.pointerType === "touch") landing = { x: event.clientX };
  });
  slider.addEventListener("pointermove", (event) => {
    if (landing && Math.abs(event.clientX - landing.x) > SLIDE_PIXELS) landing = null;
  });
  for (const type of ["pointerup", "pointercancel", "blur"]) {
    slider.addEventListener(type, () => {
      if (type === "pointerup" && landing?.position !== undefined) moveTo(landing.position);
      landing = null;
      isHeld = false;
      catchUp();
    });
  }
  slider.addEventListener("keydown", (event) => {
    const direction = DIRECTIONS[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey || !(direction || event.key === "0")) return;
    event.preventDefault();
    if (!direction) return reset();
    const isPage = event.key.startsWith("Page") || (event.shiftKey && event.key !== "+");
    client.send("nudge", { name, steps: direction * (isPage ? state().page_steps : 1) });
  });
  slider.addEventListener("dblclick", reset);
  value.addEventListener("click", reset);
  return { root, update };
}
