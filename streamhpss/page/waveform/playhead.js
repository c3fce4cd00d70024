// The position that is being heard, between one snapshot and the next.

/** @import { Client } from "../client.js" */

// If the position has not moved for this long, the song is waiting and the playhead waits too.
const MAX_GUESS_SECONDS = 0.12;

/**
 * Calls `draw` at every frame while the song plays, and once after any other change of position.
 * @param {Client} client
 * @param {(seconds: number) => void} draw
 */
export function followPosition(client, draw) {
  let position = NaN;
  let movedAt = 0;
  let shown = 0;
  let isDue = false;

  function frame() {
    const { song, faders } = client.state;
    const elapsed = song?.paused ? 0 : (performance.now() - movedAt) / 1000;
    const speed = Number(faders.speed?.value ?? 1);
    const guess = position + Math.min(elapsed, MAX_GUESS_SECONDS) * speed;
    // A guess that ran a little ahead is not taken back, which would look like a stutter.
    const isSlightlyBehind = guess < shown && shown - guess < MAX_GUESS_SECONDS && !song?.paused;
    shown = isSlightlyBehind ? shown : guess;
    draw(shown);
    isDue = !song?.paused && elapsed < MAX_GUESS_SECONDS;
    if (isDue) requestAnimationFrame(frame);
  }

  client.each(({ song }) => {
    if (!song || song.position === position) return;
    position = song.position;
    movedAt = performance.now();
    if (!isDue) requestAnimationFrame(frame);
    isDue = true;
  });
}
