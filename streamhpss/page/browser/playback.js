// One unbroken run of a song: from a start or a seek, through any loops, to a stop or its end.
// Everything here is in frames, so that two runs of the same passage crossfade without a trace.

const FADE_SECONDS = 0.005;
// The passes of a loop are scheduled this far ahead, so that a busy page leaves no gap.
const AHEAD_SECONDS = 2;

/** @typedef {{start: number, end: number}} Span */

export class Playback {
  /** @type {(Span & {at: number, source: AudioBufferSourceNode})[]} `at` is the context's frame. */
  #passes = [];
  #isStopped = false;

  /**
   * @param {AudioNode} destination
   * @param {AudioBuffer} buffer
   * @param {object} options
   * @param {number} options.at The context's frame at which to begin.
   * @param {number} options.from The song's frame.
   * @param {Span | null} options.loop From past its end, the song plays out before it loops.
   * @param {() => void} options.onEnd
   */
  constructor(destination, buffer, { at, from, loop, onEnd }) {
    this.context = destination.context;
    this.buffer = buffer;
    this.loop = loop;
    this.onEnd = onEnd;
    this.at = at;
    this.fadeFrames = Math.round(FADE_SECONDS * buffer.sampleRate);
    this.output = new GainNode(this.context);
    this.output.connect(destination);
    // A song's own start needs no fade, and one would blunt its first hit.
    if (from > 0) this.#fade(this.output, 1, at, this.fadeFrames);
    this.#addPass(at, { start: from, end: loop && from < loop.end ? loop.end : buffer.length }, 0);
    this.#scheduleAhead();
  }

  /**
   * The song's frame that plays at one of the context's.
   * @param {number} frame
   */
  positionAt(frame) {
    const pass = this.#passes.findLast(({ at }) => at <= frame) ?? this.#passes[0];
    return Math.min(pass.start + Math.max(frame - pass.at, 0), pass.end);
  }

  /** @param {number} frame The context's frame at which to begin to fade out. */
  stop(frame) {
    const start = Math.max(frame, this.at + this.fadeFrames);
    this.#isStopped = true;
    this.#fade(this.output, 0, start, this.fadeFrames);
    for (const { source } of this.#passes) source.stop(this.#seconds(start + this.fadeFrames));
  }

  /** @param {number} frames */
  #seconds(frames) {
    return frames / this.buffer.sampleRate;
  }

  /**
   * @param {GainNode} node
   * @param {0 | 1} target
   * @param {number} start
   * @param {number} length
   */
  #fade({ gain }, target, start, length) {
    // Rounding can start a source one frame before its fade.
    if (target) gain.setValueAtTime(0, 0);
    gain.setValueAtTime(1 - target, this.#seconds(start));
    gain.linearRampToValueAtTime(target, this.#seconds(start + length));
  }

  /**
   * The crossfade between two passes ends at the join, which keeps a hit on the start mark whole.
   * @param {number} at
   * @param {Span} span
   * @param {number} leadIn
   */
  #addPass(at, { start, end }, leadIn) {
    const source = new AudioBufferSourceNode(this.context, { buffer: this.buffer });
    const envelope = new GainNode(this.context);
    const length = end - start;
    const fadeOut = Math.min(this.fadeFrames, length);
    source.connect(envelope).connect(this.output);
    if (leadIn) this.#fade(envelope, 1, at - leadIn, leadIn);
    if (this.loop) this.#fade(envelope, 0, at + length - fadeOut, fadeOut);
    source.start(this.#seconds(at - leadIn), this.#seconds(start - leadIn));
    source.stop(this.#seconds(at + length));
    source.onended = () => {
      envelope.disconnect();
      if (this.#isStopped) return;
      if (this.loop) this.#scheduleAhead();
      else this.onEnd();
    };
    this.#passes.push({ at, start, end, source });
  }

  #scheduleAhead() {
    const { loop, buffer } = this;
    const now = Math.round(this.context.currentTime * buffer.sampleRate);
    const ahead = AHEAD_SECONDS * buffer.sampleRate;
    while (loop) {
      const last = this.#passes[this.#passes.length - 1];
      if (last.at > now + ahead) break;
      this.#addPass(last.at + last.end - last.start, loop, Math.min(this.fadeFrames, loop.start));
    }
    this.#passes = this.#passes.filter(({ at, start, end }) => at + end - start > now - ahead);
  }
}
