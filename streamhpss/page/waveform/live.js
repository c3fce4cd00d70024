// The scrolling picture of a live input's two stems.

import { byId } from "../dom.js";
import { fillLevels, strength } from "./lanes.js";
import { LANES, Surface } from "./surface.js";

/** @import { Client } from "../client.js" */

const PIXELS_PER_SECOND = 100;
// Enough for the widest screen.
const LENGTH = 2048;
const LANE_MARGIN = 10;
// The picture is scaled to its loudest peak, but never so far up that noise fills it.
const QUIETEST_FULL_SCALE = 0.1;

/** @param {Client} client */
export function mountLivePicture(client) {
  const surface = new Surface(byId("live-canvas", HTMLCanvasElement), paint);
  const lanes = LANES.map(() => new Float32Array(LENGTH));
  let count = 0;

  function paint() {
    const { context, width, height } = surface;
    const step = PIXELS_PER_SECOND / (client.state.history?.per_second ?? 1);
    const columns = Math.min(Math.ceil(width / step), LENGTH);
    const shown = lanes.map((levels) => levels.subarray(LENGTH - columns));
    const full = Math.max(QUIETEST_FULL_SCALE, ...shown.map((levels) => Math.max(...levels)));
    const laneHeight = height / LANES.length;
    LANES.forEach(({ stem, colour }, lane) => {
      context.fillStyle = surface.style(colour);
      context.globalAlpha = strength(client.state, stem);
      fillLevels(context, shown[lane], {
        left: width - columns * step,
        step,
        middle: (lane + 0.5) * laneHeight,
        reach: laneHeight / 2 - LANE_MARGIN,
        full,
      });
    });
  }

  client.each(({ history }) => {
    if (!history || history.count === count) return;
    // A lower count means that the input has been opened again.
    const added = history.count > count ? Math.min(history.count - count, LENGTH) : LENGTH;
    count = history.count;
    LANES.forEach(({ stem }, lane) => {
      const latest = history.stems[stem].slice(-added);
      lanes[lane].copyWithin(0, added).fill(0, LENGTH - added);
      lanes[lane].set(latest, LENGTH - latest.length);
    });
    surface.redraw();
  });
}
