// The loop and the named passages, laid over the waveform.

import { byId, element, show } from "../dom.js";
import { clamp } from "../format.js";

/** @import { Client } from "../client.js" */
/** @import { Viewport } from "./viewport.js" */

/**
 * @param {Client} client
 * @param {Viewport} view
 */
export function createRegions(client, view) {
  const region = byId("loop-region");
  /** What is being dragged over. @type {[number, number] | null} */
  let selection = null;
  /** @type {{flag: HTMLElement, start: number, end: number}[]} */
  let flags = [];

  /** @returns {[number, number] | null} */
  function marks() {
    const song = client.state.song;
    if (!song || (song.start_mark === null && song.end_mark === null)) return null;
    return [song.start_mark ?? 0, song.end_mark ?? song.duration];
  }

  /** @type {(target: HTMLElement, start: number, end: number) => void} */
  const place = (target, start, end) => {
    // An end that is out of view is put just outside it, however far the view is zoomed in.
    const [left, right] = [start, end].map((time) => clamp(view.fractionAt(time), -0.02, 1.02));
    target.style.left = `${100 * left}%`;
    target.style.width = `${100 * (right - left)}%`;
  };

  function draw() {
    const range = selection ?? marks();
    show(region, range);
    region.classList.toggle("on", Boolean(selection || client.state.song?.loop));
    if (range) place(region, ...range);
    for (const { flag, start, end } of flags) {
      show(flag, end > view.start && start < view.end);
      place(flag, Math.max(start, view.start), end);
    }
  }

  client.watch(
    ({ song }) => song?.passages ?? [],
    (passages) => {
      flags = passages.map(({ name, start, end }) => {
        // The list of passages does the same for the keyboard.
        const flag = element("button", { tabindex: "-1" }, name);
        flag.addEventListener("click", () => client.send("recall_passage", { name }));
        return { flag, start, end };
      });
      byId("passage-flags").replaceChildren(...flags.map(({ flag }) => flag));
      draw();
    },
  );
  client.watch(({ song }) => [marks(), song?.loop], draw);

  return {
    marks,
    draw,
    /** @param {[number, number] | null} range */
    select(range) {
      selection = range;
      draw();
    },
  };
}
