// The part of the song that is in view.

import { clamp } from "../format.js";

const MIN_SECONDS = 2;
// When the view follows the playhead, it leaves this fraction of itself behind it.
const LEAD_IN = 0.05;

export class Viewport {
  start = 0;
  span = 1;
  duration = 1;
  #onChange;

  /** @param {() => void} onChange */
  constructor(onChange) {
    this.#onChange = onChange;
  }

  get end() {
    return this.start + this.span;
  }

  get isWhole() {
    return this.span >= this.duration;
  }

  get isClosest() {
    return this.span <= MIN_SECONDS;
  }

  /** @param {number} seconds */
  fractionAt(seconds) {
    return (seconds - this.start) / this.span;
  }

  /** @param {number} fraction */
  timeAt(fraction) {
    return clamp(this.start + fraction * this.span, 0, this.duration);
  }

  /** @param {number} seconds */
  contains(seconds) {
    return seconds >= this.start && seconds <= this.end;
  }

  /** A song's length is only an estimate until its end has been read. @param {number} duration */
  setDuration(duration) {
    const span = this.isWhole ? Infinity : this.span;
    this.duration = Math.max(duration, 0.001);
    this.show(this.start, span);
  }

  /**
   * @param {number} start
   * @param {number} [span]
   */
  show(start, span = this.span) {
    this.span = Math.min(Math.max(span, MIN_SECONDS), this.duration);
    this.start = clamp(start, 0, this.duration - this.span);
    this.#onChange();
  }

  /** @param {number} seconds */
  turnTo(seconds) {
    this.show(seconds - LEAD_IN * this.span);
  }

  /**
   * @param {number} factor Above 1 zooms in.
   * @param {number} fraction The place in the view that stays still.
   */
  zoom(factor, fraction) {
    const span = Math.min(Math.max(this.span / factor, MIN_SECONDS), this.duration);
    this.show(this.start + fraction * (this.span - span), span);
  }
}
