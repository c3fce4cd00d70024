// The ruler above the waveform: bars where the beats are known, and otherwise times.

import { clock } from "../format.js";

/** @import { Beats } from "../types.js" */
/** @import { Surface } from "./surface.js" */
/** @import { Viewport } from "./viewport.js" */

export const RULER_HEIGHT = 26;
// The least distances, in pixels.
const TIME_SPACING = 80;
const NUMBER_SPACING = 40;
const LINE_SPACING = 12;
const TIME_STEPS = [0.25, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600, 7200];

/**
 * The index of the first time that is not before `seconds`.
 * @param {number[]} times
 * @param {number} seconds
 */
function firstFrom(times, seconds) {
  let low = 0;
  let high = times.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] < seconds) low = middle + 1;
    else high = middle;
  }
  return low;
}

/**
 * @param {Surface} surface
 * @param {Viewport} view
 * @param {Beats | null} beats
 */
export function drawRuler(surface, view, beats) {
  const { context, width, height } = surface;
  context.font = `500 11px ${surface.style("--font")}`;
  context.textBaseline = "middle";

  /** @type {(seconds: number, colour: string, label?: string) => void} */
  const line = (seconds, colour, label) => {
    const x = Math.round(view.fractionAt(seconds) * width);
    const top = label ? 7 : RULER_HEIGHT;
    context.fillStyle = surface.style(colour);
    context.fillRect(x, top, 1, height - top);
    context.fillStyle = surface.style("--muted");
    if (label) context.fillText(label, x + 5, RULER_HEIGHT / 2 + 1);
  };

  const first = beats ? firstFrom(beats.times, view.start) : 0;
  const last = beats ? firstFrom(beats.times, view.end) : 0;
  if (!beats || last - first < 2) {
    const least = (view.span * TIME_SPACING) / width;
    const step = TIME_STEPS.find((seconds) => seconds >= least) ?? least;
    for (let n = Math.floor(view.start / step); n * step < view.end; n++) {
      line(n * step, "--bar-line", clock(n * step, step < 1 ? 2 : 0));
    }
    return;
  }
  // The whole song's averages, so that the spacing stays the same while the view moves.
  const beatSeconds = (beats.times[beats.times.length - 1] - beats.times[0]) / beats.times.length;
  const beatPixels = (beatSeconds / view.span) * width;
  const barPixels = beatPixels * Math.max(...beats.numbers.slice(0, 16));
  /** @param {number} pixels */
  const barsIn = (pixels) => 2 ** Math.max(Math.ceil(Math.log2(pixels / barPixels)), 0);
  const numbered = barsIn(NUMBER_SPACING);
  const lined = barsIn(LINE_SPACING);
  for (let index = first; index < last; index++) {
    const time = beats.times[index];
    const bar = beats.bars[index];
    if (beats.numbers[index] !== 1) {
      if (beatPixels >= LINE_SPACING) line(time, "--beat-line");
    } else if (bar !== null && (bar - 1) % numbered === 0) {
      line(time, "--bar-line", `${bar}`);
    } else if (bar === null ? lined === 1 : (bar - 1) % lined === 0) {
      line(time, "--beat-line");
    }
  }
}
