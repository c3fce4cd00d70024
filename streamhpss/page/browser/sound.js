// The audio graph: source → fader → limiter → gate → speakers, with the meters beside it.

/** @import { Fader } from "../streamhpss.js" */
import build from "../engine/build.js";
import { createFader } from "../streamhpss.js";
import { Meters } from "./meters.js";

// A song is kept at the context's rate, so a faster device would only cost memory.
const MAX_RATE = 96_000;
const FALLBACK_RATE = 48_000;
const GATE_SECONDS = 0.005;

function newContext() {
  const context = new AudioContext();
  if (context.sampleRate <= MAX_RATE) return context;
  context.close();
  return new AudioContext({ sampleRate: FALLBACK_RATE });
}

export class Sound {
  context = newContext();
  /** Sources connect to this. It makes any of them stereo. */
  input = new GainNode(this.context, { channelCount: 2, channelCountMode: "explicit" });
  meters = new Meters(this.context);
  #gate = new GainNode(this.context);
  /** @type {Fader | null} */
  #fader = null;
  /** @type {Promise<void> | null} */
  #starting = null;
  /** @type {number[]} */
  #values = [];

  /** Resolves once the engine runs. After a failure, the next call tries again. */
  start() {
    this.#starting ??= this.#connect().catch((error) => {
      this.#starting = null;
      throw error;
    });
    return this.#starting;
  }

  /** A browser allows this only once the user has clicked or typed on the page. */
  wake() {
    if (this.context.state !== "running") this.context.resume();
  }

  get isStarted() {
    return this.#fader !== null;
  }

  /** From the input node to the speakers, in seconds. */
  get delay() {
    const { baseLatency, outputLatency } = this.context;
    return (this.#fader?.delay ?? 0) + baseLatency + (outputLatency ?? 0);
  }

  /** @param {number[]} values One for each of `build.controls`. */
  setValues(values) {
    this.#values = values;
    values.forEach((value, n) => {
      const parameter = this.#fader?.parameters.get(build.controls[n].name);
      if (parameter && parameter.value !== Math.fround(value)) parameter.value = value;
    });
  }

  /**
   * @param {boolean} isAudible
   * @param {number} after Seconds from now.
   */
  setAudible(isAudible, after = 0) {
    const { currentTime } = this.context;
    this.#gate.gain.cancelScheduledValues(currentTime);
    this.#gate.gain.setTargetAtTime(Number(isAudible), currentTime + after, GATE_SECONDS);
  }

  async #connect() {
    const { context, meters } = this;
    await context.audioWorklet.addModule(new URL("limiter-worklet.js", import.meta.url));
    const fader = await createFader(context, { stems: true });
    const limiter = new AudioWorkletNode(context, "limiter", { outputChannelCount: [2] });
    this.input.connect(fader).connect(limiter).connect(this.#gate).connect(context.destination);
    this.input.connect(meters.all.input.input);
    // The output's meter comes before the limiter, so it shows when that acts.
    fader.connect(meters.all.output.input);
    fader.stems.forEach((stem, n) => fader.connect(meters.all[stem].input, n + 1));
    this.#fader = fader;
    this.setValues(this.#values);
  }
}
