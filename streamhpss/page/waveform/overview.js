// The strip below the waveform: the whole song, with the part that is in view. Drag it to scroll.

import { byId } from "../dom.js";
import { fillLevels } from "./lanes.js";
import { Surface } from "./surface.js";

/** @import { Tiles } from "./tiles.js" */
/** @import { Viewport } from "./viewport.js" */

/**
 * @param {Viewport} view
 * @param {() => Tiles} tiles
 */
export function createOverview(view, tiles) {
  const strip = byId("overview");
  const frame = byId("overview-frame");
  const surface = new Surface(byId("overview-canvas", HTMLCanvasElement), paint);
  // Where the pointer holds the frame, in seconds from the frame's start.
  let grip = 0;

  function paint() {
    const { context, width, height } = surface;
    const { seconds, lanes } = tiles().read(0, view.duration, width / 2);
    const levels = lanes[0].rms.map((drums, column) => Math.hypot(drums, lanes[1].rms[column]));
    const full = levels.reduce((highest, level) => (level > highest ? level : highest), 1e-4);
    const step = (seconds / view.duration) * width;
    context.fillStyle = surface.style("--faint");
    fillLevels(context, levels, { left: 0, step, middle: height / 2, reach: height / 2 - 4, full });
  }

  /** @param {PointerEvent} event */
  function timeOf(event) {
    const { left, width } = strip.getBoundingClientRect();
    return ((event.clientX - left) / width) * view.duration;
  }

  strip.addEventListener("pointerdown", (event) => {
    strip.setPointerCapture(event.pointerId);
    grip = view.contains(timeOf(event)) ? timeOf(event) - view.start : view.span / 2;
    view.show(timeOf(event) - grip);
  });
  strip.addEventListener("pointermove", (event) => {
    if (strip.hasPointerCapture(event.pointerId)) view.show(timeOf(event) - grip);
  });

  return {
    redraw: () => surface.redraw(),
    moveFrame() {
      frame.style.left = `${(100 * view.start) / view.duration}%`;
      frame.style.width = `${(100 * view.span) / view.duration}%`;
      strip.classList.toggle("whole", view.isWhole);
    },
  };
}
