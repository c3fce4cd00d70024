/** A drum fader for the Web Audio API. */

/** The plug-in's controls. A level is in dB, and silent at -60. A switch is 0 or 1. */
export type ParameterName = string;
/** A longer delay separates better. */
export type Latency = string;
/** "built-in" is the preset that these files were built with. */
export type Genre = string;
export type Stem = string;

export interface FaderOptions {
  /** By default "normal", a delay of at most 24 ms. */
  latency?: Latency;
  /** By default "built-in". */
  genre?: Genre;
  /** The input is mixed up or down to this many channels, by default 2. */
  channels?: 1 | 2;
  /** Also give each stem, before its fader, on the outputs after the first. */
  stems?: boolean;
}

/** Its first output is the mix under the faders. At unity that is the input, delayed. */
export interface Fader extends AudioWorkletNode {
  readonly parameters: { get(name: ParameterName): AudioParam } & AudioParamMap &
    ReadonlyMap<string, AudioParam>;
  /** A change fades the sound out, and restarts the separation. */
  latency: Latency;
  /** It can change while the sound plays. */
  genre: Genre;
  /** From the input to the outputs, in seconds. */
  readonly delay: number;
  /** The same in samples. */
  readonly delayFrames: number;
  /** The stem of each output after the first. */
  readonly stems: readonly Stem[];
  /** Disconnect the outputs and free the engine. The node is silent from then on. */
  dispose(): void;
}

/**
 * Download the engine, unless this page already has, and make a node that runs it.
 * It rejects with a one-line Error for a wrong option, a sample rate out of range or a missing file.
 */
export function createFader(context: BaseAudioContext, options?: FaderOptions): Promise<Fader>;
