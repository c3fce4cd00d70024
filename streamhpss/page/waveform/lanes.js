// Drawing the stems' levels, for a song and for a live input.

/** @import { Snapshot } from "../types.js" */

// Below 1, this lifts the quiet parts so that they can be seen.
const EXPONENT = 0.75;
const FAINTEST = 0.22;
// A stem begins to fade once its fader is below this fraction of its default position.
const FULL_FROM = 0.6;
const THINNEST = 0.5;

/**
 * How strongly to draw a stem: fully while it is loud, and faintly when it is silent.
 * @param {Snapshot} state
 * @param {string} stem
 */
export function strength({ faders, switches }, stem) {
  if (switches.bypass?.on) return 1;
  const fader = Object.values(faders).find((fader) => fader.stem === stem);
  const isMuted = Object.values(switches).some((mute) => mute.stem === stem && mute.on);
  const level = fader ? Math.min(fader.position / fader.default_position / FULL_FROM, 1) : 1;
  return FAINTEST + (1 - FAINTEST) * (isMuted ? 0 : level);
}

/**
 * Fills the shape of some levels, mirrored about a line. It has a gap at each NaN.
 * @param {CanvasRenderingContext2D} context
 * @param {ArrayLike<number>} levels
 * @param {{left: number, step: number, middle: number, reach: number, full: number}} place
 *   In pixels, but for `full`, the level that gets the whole `reach`.
 */
export function fillLevels(context, levels, { left, step, middle, reach, full }) {
  const heights = Float32Array.from(levels, (level) =>
    Math.max(reach * Math.min(level / full, 1) ** EXPONENT, THINNEST),
  );
  // Rectangles on whole pixels are far quicker to fill than one jagged path, and sharper too.
  const onPixel = (/** @type {number} */ x) => Math.round(x * devicePixelRatio) / devicePixelRatio;
  let tallest = 0;
  let from = onPixel(left);
  heights.forEach((height, column) => {
    const to = onPixel(left + (column + 1) * step);
    tallest = Math.max(tallest, height);
    if (to === from) return;
    if (tallest) context.fillRect(from, middle - tallest, to - from, 2 * tallest);
    from = to;
    tallest = 0;
  });
}
