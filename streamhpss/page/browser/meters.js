// The level meters, and the peaks of the scrolling picture.

/** @import { History, MeterState } from "../types.js" */
import tables from "./tables.js";

const FLOOR_DB = -60;
const FALL_DB_PER_SECOND = 24;
const CLIP_HOLD_SECONDS = 1.5;
// How much sound an analyser keeps. A later reading misses what came before it.
const WINDOW_FRAMES = 8192;
const COLUMNS_PER_SECOND = 50;
const KEPT_COLUMNS = 100;

/** @param {Float32Array[]} channels */
export function peakAndPower(channels) {
  let peak = 0;
  let sum = 0;
  for (const samples of channels) {
    for (let n = 0; n < samples.length; n++) {
      peak = Math.max(peak, Math.abs(samples[n]));
      sum += samples[n] * samples[n];
    }
  }
  return { peak, power: sum / (channels.length * channels[0].length || 1) };
}

class Meter {
  level = FLOOR_DB;
  clippedAt = -Infinity;
  power = 0;
  /** @type {number[]} */
  columns = [];

  /** @param {BaseAudioContext} context */
  constructor(context) {
    // An analyser mixes its input down to mono, in which opposite channels would cancel.
    this.input = new ChannelSplitterNode(context, { numberOfOutputs: 2 });
    this.analysers = [0, 1].map(() => new AnalyserNode(context, { fftSize: WINDOW_FRAMES }));
    this.analysers.forEach((analyser, channel) => this.input.connect(analyser, channel));
    this.samples = this.analysers.map(() => new Float32Array(WINDOW_FRAMES));
  }

  /**
   * @param {number} now
   * @param {number} count How many columns have passed since the last call.
   * @param {number} columnFrames
   */
  read(now, count, columnFrames) {
    this.analysers.forEach((analyser, n) => analyser.getFloatTimeDomainData(this.samples[n]));
    this.level = Math.max(this.level - (FALL_DB_PER_SECOND * count) / COLUMNS_PER_SECOND, FLOOR_DB);
    const added = [];
    for (let age = Math.min(count, KEPT_COLUMNS); age > 0; age--) {
      const start = -age * columnFrames;
      const end = start + columnFrames || undefined;
      const { peak, power } = peakAndPower(this.samples.map((all) => all.subarray(start, end)));
      added.push(peak);
      this.power = power;
      this.level = Math.max(this.level, 20 * Math.log10(peak));
      if (peak >= 1) this.clippedAt = now;
    }
    this.columns = [...this.columns, ...added].slice(-KEPT_COLUMNS);
  }
}

export class Meters {
  #count = 0;

  /** @param {BaseAudioContext} context */
  constructor(context) {
    this.context = context;
    this.all = Object.fromEntries(Object.keys(tables.meters).map((k) => [k, new Meter(context)]));
  }

  /** Take in the sound since the last call. */
  read() {
    const { currentTime, sampleRate } = this.context;
    const passed = Math.floor(currentTime * COLUMNS_PER_SECOND) - this.#count;
    this.#count += passed;
    for (const meter of passed ? Object.values(this.all) : []) {
      meter.read(currentTime, passed, Math.round(sampleRate / COLUMNS_PER_SECOND));
    }
  }

  /** @returns {Record<string, MeterState>} */
  states() {
    const entries = Object.entries(this.all).map(([name, { level, clippedAt }]) => {
      const clipped = this.context.currentTime - clippedAt < CLIP_HOLD_SECONDS;
      return [name, { ...tables.meters[name], level_db: level, clipped }];
    });
    return Object.fromEntries(entries);
  }

  clearHistory() {
    for (const meter of Object.values(this.all)) meter.columns = [];
  }

  /** @returns {History} */
  history() {
    const stems = Object.keys(this.all).filter((name) => tables.meters[name].stem);
    return {
      per_second: COLUMNS_PER_SECOND,
      count: this.#count,
      stems: Object.fromEntries(stems.map((name) => [name, this.all[name].columns])),
    };
  }
}
