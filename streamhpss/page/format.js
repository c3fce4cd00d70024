// Values in words.

/**
 * Such as "3:07", "1:02:03" or, with a decimal, "3:07.5".
 * @param {number} seconds
 */
export function clock(seconds, decimals = 0) {
  const scale = 10 ** decimals;
  const total = Math.floor(Math.max(seconds, 0) * scale + 1e-6) / scale;
  const minutes = Math.floor(total / 60);
  const rest = (total % 60).toFixed(decimals).padStart(decimals ? 3 + decimals : 2, "0");
  if (minutes < 60) return `${minutes}:${rest}`;
  return `${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, "0")}:${rest}`;
}

/** @param {number} bytes */
export function size(bytes) {
  if (bytes >= 1e9) return `${+(bytes / 1e9).toFixed(1)} GB`;
  return bytes >= 1e6 ? `${+(bytes / 1e6).toFixed(1)} MB` : `${Math.ceil(bytes / 1e3)} kB`;
}

/** @param {string} text */
export function capitalised(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/**
 * A back end's message as a sentence. One that begins with a file's name keeps its case.
 * @param {string} text
 */
export function sentence(text) {
  const plain = text.replace(/^warning: /, "");
  return /^(streamhpss|[^:]*\.\w{2,4}\b)/.test(plain) ? plain : capitalised(plain);
}

/**
 * @param {number} value
 * @param {number} low
 * @param {number} high
 */
export function clamp(value, low, high) {
  return Math.max(low, Math.min(value, high));
}
