// The commands that the browser's back end can carry out now. ../types.js says what they mean.

/** @import { Player } from "./player.js" */
/** @import { Session } from "./session.js" */
import { listInputs } from "./capture.js";
import tables from "./tables.js";

/** @typedef {Record<string, (message: any) => unknown>} Commands */

const SKIP_SECONDS = 5;

/**
 * @param {Session} session
 * @returns {Commands}
 */
function mixerCommands({ controls }) {
  const solos = Object.entries(tables.solos);
  return {
    set: ({ name, value }) => controls.set(name, value),
    move: ({ name, position }) => controls.move(name, position),
    nudge: ({ name, steps }) => controls.nudge(name, steps),
    toggle: ({ name }) => controls.toggle(name),
    ...Object.fromEntries(solos.map(([name, stem]) => [name, () => controls.toggleSolo(stem)])),
    set_preset: ({ name }) => controls.setPreset(name),
    set_latency: ({ latency }) => controls.setLatency(latency),
  };
}

/**
 * @param {Session} session
 * @returns {Commands}
 */
function sourceCommands(session) {
  const { sources, playlist } = session;
  return {
    set_source: ({ kind }) => session.setSource(kind),
    reopen: () => session.setSource(sources.kind ?? "songs"),
    add_demo: () => session.addDemo(),
    open_song: ({ id }) => session.openSong(id),
    remove_song: ({ id }) => playlist.remove(id),
    get_devices: async () => ({ input: await listInputs(), output: [], midi: [] }),
    set_device: ({ id }) => {
      sources.inputDevice = id;
      return sources.kind === "input" ? sources.choose("input") : null;
    },
    ...(sources.canMonitor && { monitor: () => sources.setMonitoring(!sources.isMonitoring) }),
  };
}

/**
 * @param {Session} session
 * @param {Player} player
 * @returns {Commands}
 */
function songCommands({ playlist, exporter, controls }, player) {
  return {
    seek: ({ seconds }) => player.seek(seconds),
    skip: ({ seconds }) => player.seek(player.position + seconds),
    back: () => player.seek(player.position - SKIP_SECONDS),
    forward: () => player.seek(player.position + SKIP_SECONDS),
    set_paused: ({ paused }) => player.setPaused(paused),
    pause: () => player.setPaused(!player.isPaused),
    restart: () => player.restart(),
    set_marks: ({ start, end }) => player.setMarks({ start, end }),
    mark_start: () => player.markStart(),
    mark_end: () => player.markEnd(),
    clear_marks: () => player.setMarks({ start: null, end: null, loop: false }),
    set_loop: ({ on }) => player.setMarks({ loop: on }),
    loop: () => player.setMarks({ loop: !player.song.marks.loop }),
    next_song: () => playlist.next(),
    previous_song: () => playlist.previous(),
    get_peaks: ({ start, end, columns }) => player.song.overview.peaks(start, end, columns),
    // Nobody hears an export's delay, so it takes the mode that separates best.
    start_export: (options) => exporter.start(player, controls.engineValues("high"), options),
  };
}

/**
 * @param {Session} session
 * @returns {Commands}
 */
export function availableCommands(session) {
  const { player, midi, exporter } = session;
  return {
    ...mixerCommands(session),
    ...sourceCommands(session),
    ...(player && songCommands(session, player)),
    cancel_export: () => exporter.cancel(),
    ...(midi.isAvailable && !midi.state.on && { enable_midi: () => midi.enable() }),
    ...(midi.state.on && { learn: (/** @type {any} */ { name }) => midi.learn(name) }),
  };
}
