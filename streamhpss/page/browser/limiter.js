// The peak limiter before the speakers and the export, with the times of live/audio/limiter.py.

const HOLD_SECONDS = 0.05;
const RELEASE_SECONDS = 0.15;
// The release aims just above unity gain, since it would otherwise never quite arrive.
const RELEASE_TARGET = 1.001;

/** Its attack is instant, so it adds no delay. A signal below full scale passes unchanged. */
export class Limiter {
  /** @param {number} rate */
  constructor(rate) {
    this.holdFrames = Math.round(HOLD_SECONDS * rate);
    this.releaseRate = 1 / (RELEASE_SECONDS * rate);
    this.holdLeft = 0;
    this.gain = 1;
  }

  /** @param {Float32Array[]} channels Left and right, which it changes in place. */
  process(channels) {
    const left = channels[0];
    const right = channels[1];
    for (let n = 0; n < left.length; n++) {
      if (this.holdLeft) this.holdLeft--;
      else this.gain = Math.min(this.gain + (RELEASE_TARGET - this.gain) * this.releaseRate, 1);
      const peak = Math.max(Math.abs(left[n]), Math.abs(right[n]));
      if (peak * this.gain > 1) {
        this.gain = 1 / peak;
        this.holdLeft = this.holdFrames;
      }
      left[n] *= this.gain;
      right[n] *= this.gain;
    }
  }
}
