// Which source plays: songs, an input or another tab. An input is unheard until the user asks.

/** @import { SourceKind, SourceState } from "../types.js" */
/** @import { Playlist } from "./playlist.js" */
/** @import { Sound } from "./sound.js" */
import { canCaptureTab, captureInput, captureTab, release } from "./capture.js";
import { MAX_BYTES } from "./decoding.js";
import tables from "./tables.js";

// Feedback grows until something saturates. Music stays below this power, -6 dB, or not for long.
const FEEDBACK_POWER = 0.25;
const FEEDBACK_SECONDS = 0.7;

export class Sources {
  /** @type {SourceKind | null} */
  kind = null;
  /** @type {string | null} */
  inputDevice = null;
  /** @type {string | null} */
  problem = null;
  isMonitoring = false;
  /** @type {SourceKind[]} */
  #choices = canCaptureTab() ? ["songs", "input", "tab"] : ["songs", "input"];
  /** @type {MediaStreamAudioSourceNode | null} */
  #node = null;
  #isAsking = false;
  // It aborts when another source is chosen.
  #current = new AbortController();
  #quietAt = 0;

  /**
   * @param {Sound} sound
   * @param {Playlist} playlist
   * @param {(text: string) => void} notify
   */
  constructor(sound, playlist, notify) {
    this.sound = sound;
    this.playlist = playlist;
    this.notify = notify;
  }

  /** The audio track of an input or a tab, while one plays. */
  get track() {
    return this.#node?.mediaStream.getAudioTracks()[0];
  }

  get canMonitor() {
    return this.kind === "input" && this.#node !== null;
  }

  /** @returns {SourceState} */
  state() {
    const { problem } = this;
    // With no song to show, the page invites the user to add one.
    const isEmpty = this.kind === "songs" && !this.playlist.entries.length;
    const kind = isEmpty ? null : this.kind;
    return {
      kind,
      choices: this.#choices,
      progress: this.#progress(),
      problem,
      max_song_bytes: MAX_BYTES,
    };
  }

  /**
   * A failure becomes the source's `problem`.
   * @param {SourceKind} kind
   */
  async choose(kind) {
    if (!this.#choices.includes(kind)) throw new Error(`this browser has no source '${kind}'`);
    const signal = this.#close();
    this.kind = kind;
    try {
      await (kind === "songs" ? this.sound.start() : this.#capture(kind, signal));
    } catch (error) {
      if (signal.aborted) return;
      this.#close();
      this.problem = /** @type {Error} */ (error).message;
    }
  }

  /** @param {boolean} on */
  setMonitoring(on) {
    this.isMonitoring = on;
    this.#quietAt = this.sound.context.currentTime;
    this.sound.setAudible(on);
  }

  /** Call this after each reading of the meters. */
  guardAgainstFeedback() {
    const { context, meters } = this.sound;
    if (Math.max(meters.all.input.power, meters.all.output.power) < FEEDBACK_POWER) {
      this.#quietAt = context.currentTime;
    } else if (this.isMonitoring && context.currentTime > this.#quietAt + FEEDBACK_SECONDS) {
      this.setMonitoring(false);
      this.notify("warning: the input sounded like feedback, and was silenced: use headphones");
    }
  }

  #progress() {
    const { opening } = this.playlist;
    if (this.#isAsking) return this.kind === "tab" ? "Choose a tab" : "Opening the input";
    if (this.kind && !this.problem && !this.sound.isStarted) return "Loading the separator";
    return opening && `Opening ${opening.title}`;
  }

  /**
   * @param {SourceKind} kind
   * @param {AbortSignal} signal
   */
  async #capture(kind, signal) {
    this.playlist.pause();
    this.#isAsking = true;
    const stream = await (kind === "tab" ? captureTab() : captureInput(this.inputDevice));
    if (signal.aborted) return release(stream);
    signal.addEventListener("abort", () => release(stream));
    this.#isAsking = false;
    stream.getAudioTracks()[0].onended = () => {
      this.#close();
      this.problem = kind === "tab" ? "the tab is no longer shared" : "the input has gone away";
    };
    if (kind === "input") this.setMonitoring(false);
    await this.sound.start();
    if (signal.aborted) return;
    this.#node = this.sound.context.createMediaStreamSource(stream);
    this.#node.connect(this.sound.input);
    this.sound.meters.clearHistory();
    if (kind === "input") {
      this.notify(`put on headphones, and then press ${tables.buttons.monitor.label}`);
    }
  }

  /** End any capture, and return the signal of the next source. */
  #close() {
    this.#current.abort();
    this.#current = new AbortController();
    this.#node?.disconnect();
    // What the engine still holds of an unheard input stays unheard.
    if (this.kind === "input") this.sound.setAudible(true, this.sound.delay);
    this.#node = this.problem = null;
    this.#isAsking = this.isMonitoring = false;
    return this.#current.signal;
  }
}
