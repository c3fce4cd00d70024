// The transport of the open song: where it is, whether it plays, and its marks.

/** @import { SongState } from "../types.js" */
/** @import { Song } from "./playlist.js" */
/** @import { Sound } from "./sound.js" */
import { Playback } from "./playback.js";

// A change is scheduled this far ahead, so that it reaches the audio thread in time.
const LEAD_SECONDS = 0.03;
const MIN_PASSAGE_SECONDS = 0.1;
// A seek stays this far from the end, so that it does not move on to the next song.
const SEEK_MARGIN_SECONDS = 0.5;

export class Player {
  /** @type {Playback | null} */
  #playback = null;
  #pausedAt = 0;

  /**
   * It starts paused, at the song's start mark.
   * @param {Sound} sound
   * @param {Song} song
   * @param {AudioBuffer} buffer
   * @param {() => void} onEnd
   */
  constructor(sound, song, buffer, onEnd) {
    this.sound = sound;
    this.song = song;
    this.buffer = buffer;
    this.onEnd = onEnd;
    this.seek(song.marks.start ?? 0);
  }

  get isPaused() {
    return this.#playback === null;
  }

  /** What is being heard now, in seconds. */
  get position() {
    const heard = this.#frames(this.sound.context.currentTime - this.sound.delay);
    return (this.#playback?.positionAt(heard) ?? this.#pausedAt) / this.buffer.sampleRate;
  }

  /** Between the marks, where a missing one is that end of the song. */
  get passage() {
    const { start, end } = this.song.marks;
    return { start: this.#frames(start ?? 0), end: this.#frames(end ?? this.buffer.duration) };
  }

  /** @returns {SongState} */
  state() {
    const { id, marks, overview } = this.song;
    return {
      id,
      position: this.position,
      duration: this.buffer.duration,
      paused: this.isPaused,
      start_mark: marks.start,
      end_mark: marks.end,
      loop: marks.loop,
      waveform_version: overview.version,
    };
  }

  /** @param {boolean} paused After the end, resuming plays the song again. */
  setPaused(paused) {
    if (paused === this.isPaused) return;
    if (!paused && this.#pausedAt >= this.buffer.length) this.restart();
    else this.#change(!paused);
  }

  /** @param {number} seconds */
  seek(seconds) {
    const latest = this.buffer.duration - SEEK_MARGIN_SECONDS;
    this.#change(!this.isPaused, this.#frames(Math.max(Math.min(seconds, latest), 0)));
  }

  restart() {
    this.#change(true, this.passage.start);
  }

  /** @param {Partial<Song["marks"]>} changes */
  setMarks(changes) {
    const marks = { ...this.song.marks, ...changes };
    if (marks.end !== null) marks.end = Math.min(marks.end, this.buffer.duration);
    if (!((marks.end ?? this.buffer.duration) - (marks.start ?? 0) >= MIN_PASSAGE_SECONDS)) {
      throw new Error(
        `the end mark must be at least ${MIN_PASSAGE_SECONDS} s after the start mark`,
      );
    }
    this.song.marks = marks;
    this.#change(!this.isPaused);
  }

  /** A start mark past the end mark clears that. */
  markStart() {
    const start = Math.max(Math.min(this.position, this.buffer.duration - SEEK_MARGIN_SECONDS), 0);
    const isPastEnd = start + MIN_PASSAGE_SECONDS > (this.song.marks.end ?? Infinity);
    this.setMarks(isPastEnd ? { start, end: null, loop: false } : { start });
  }

  /** Set the end mark here, and start the loop. */
  markEnd() {
    this.setMarks({ end: this.position, loop: true });
    this.#change(!this.isPaused, this.passage.start);
  }

  /** @param {number} seconds */
  #frames(seconds) {
    return Math.round(seconds * this.buffer.sampleRate);
  }

  /**
   * @param {boolean} plays
   * @param {number} [target] The song's frame to go to. Without one, it stays where it is.
   */
  #change(plays, target) {
    const at = this.#frames(this.sound.context.currentTime + LEAD_SECONDS);
    const from = target ?? this.#playback?.positionAt(at) ?? this.#pausedAt;
    this.#playback?.stop(at);
    this.#playback = null;
    this.#pausedAt = from;
    if (!plays) return;
    const onEnd = () => {
      this.#change(false, this.buffer.length);
      this.onEnd();
    };
    const loop = this.song.marks.loop ? this.passage : null;
    this.#playback = new Playback(this.sound.input, this.buffer, { at, from, loop, onEnd });
  }
}
