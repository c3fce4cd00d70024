// Checking and decoding a song's file, with the browser's own decoders.

// A browser decodes a song whole, into about 23 MB for each minute.
export const MAX_MINUTES = 20;
export const MAX_BYTES = 500e6;
// Some phones load no metadata until the element plays.
const PROBE_TIMEOUT_MS = 5000;

/** @param {File} file */
const unplayable = (file) =>
  new Error(`${file.name}: this browser cannot play it; try MP3, WAV or FLAC`);

/**
 * @param {File} file
 * @param {number | null} seconds
 */
function checkLength(file, seconds) {
  if (seconds !== null && seconds > 60 * MAX_MINUTES) {
    const remedy = "'streamhpss app' takes longer ones";
    throw new Error(`${file.name}: it is longer than ${MAX_MINUTES} minutes; ${remedy}`);
  }
}

/**
 * Refuse a file by its size or its header, and give its length in seconds if the header has it.
 * @param {File} file
 */
export async function probe(file) {
  if (file.size > MAX_BYTES)
    throw new Error(`${file.name}: it is larger than ${MAX_BYTES / 1e6} MB`);
  const audio = new Audio();
  const url = URL.createObjectURL(file);
  try {
    await new Promise((resolve, reject) => {
      audio.onloadedmetadata = resolve;
      audio.onerror = () => reject(unplayable(file));
      audio.preload = "metadata";
      audio.src = url;
      setTimeout(resolve, PROBE_TIMEOUT_MS);
    });
    const seconds = Number.isFinite(audio.duration) ? audio.duration : null;
    checkLength(file, seconds);
    return seconds;
  } finally {
    audio.removeAttribute("src");
    audio.load();
    URL.revokeObjectURL(url);
  }
}

/**
 * The browser's own downmix is right for 4 and 6 channels, and keeps the first two of any others.
 * @param {AudioBuffer} buffer
 */
function toStereo(buffer) {
  const context = new OfflineAudioContext(2, buffer.length, buffer.sampleRate);
  const source = new AudioBufferSourceNode(context, { buffer });
  source.connect(context.destination);
  source.start();
  return context.startRendering();
}

/**
 * The song in mono or stereo, at the context's rate.
 * @param {BaseAudioContext} context
 * @param {File} file
 */
export async function decode(context, file) {
  const bytes = await file.arrayBuffer().catch(() => {
    throw new Error(`${file.name}: it has been moved or changed; add it again`);
  });
  const buffer = await context.decodeAudioData(bytes).catch(() => {
    throw unplayable(file);
  });
  checkLength(file, buffer.duration);
  return buffer.numberOfChannels > 2 ? toStereo(buffer) : buffer;
}
