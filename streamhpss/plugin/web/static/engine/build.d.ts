/** The type of build.js, which each build writes. File names are relative to it. */
declare const build: {
  /** The WebAssembly. Its name is unique to the build, so it is also the processor's name. */
  code: string;
  sharedPack: string;
  /** `delays` has one for each of `latencies`, in samples. */
  rates: { rate: number; pack: string; delays: number[] }[];
  lowestRate: number;
  highestRate: number;
  /** In the order of the engine's values. */
  controls: { name: string; minValue: number; maxValue: number; defaultValue: number }[];
  latencies: string[];
  defaultLatency: string;
  genres: string[];
  stems: string[];
};
export default build;
