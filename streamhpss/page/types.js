// What the page knows of its back end. It draws snapshots and sends commands, and shows a control
// only while the snapshot lists its command. Times are in seconds.
//
// The Python twins are live/snapshot.py and app/snapshot.py, which say more about each field.

/**
 * @typedef {object} Backend
 * @property {(message: Message) => Promise<any>} send
 *   Carries out a command. The snapshot that shows its effect is delivered before the promise
 *   resolves. A refusal rejects with an Error whose message is one line for the user.
 * @property {(files: File[], onProgress: (fraction: number) => void) => Promise<void>} addSongs
 *   If some cannot be played, the others are still added, and it rejects with a line for each.
 * @property {(id: string) => string} fileUrl Where to download a `FileState` from.
 */

/**
 * @typedef {object} Listener
 * @property {(snapshot: Snapshot) => void} onSnapshot
 *   Called up to about 30 times a second. A part that is the same object as in the last snapshot
 *   is taken to be unchanged, so a back end never changes one in place.
 * @property {(problem: string | null) => void} onConnection
 *   Why the back end cannot be reached, or null once it can.
 */

/** @typedef {{command: string, [argument: string]: unknown}} Message */
/** @typedef {number | string | boolean} Value */
/** @typedef {"songs" | "input" | "system" | "tab"} SourceKind */

/**
 * @typedef {object} Snapshot
 * @property {string[]} commands
 * @property {Record<string, Value>} settings
 * @property {string[]} methods With fewer than two there is no menu. The same goes for any choices.
 * @property {{name: string, detected: string | null, choices: string[]}} preset
 * @property {Record<string, FaderState>} faders
 * @property {Record<string, SwitchState>} switches
 * @property {Record<string, ButtonState>} buttons
 * @property {Record<string, MeterState>} meters
 * @property {SongState | null} song
 * @property {AudioState} audio
 * @property {MidiState} midi
 * @property {{number: number, text: string}[]} notices The page shows each number once.
 * @property {string[]} withdrawn_notices
 * @property {boolean} finished
 * @property {string} [about] A line about the back end, for the invitation and the settings.
 * @property {string} [tagline] What the invitation promises, if not the usual.
 * @property {SourceState} source
 * @property {{value: string | null, choices: (string | null)[]}} latency
 *   Null separates a song ahead of time.
 * @property {Record<DeviceRole, string | null> | null} devices What is chosen. Null is the default.
 * @property {{id: number, title: string, artist: string, duration: number | null}[]} playlist
 * @property {History | null} history
 * @property {ExportState | null} export
 * @property {RecordingState | null} recording
 * @property {{address: string, qr: string[]} | null} remote `qr` has rows of "0" and "1".
 */

/**
 * @typedef {object} SourceState
 * @property {SourceKind | null} kind Null until one is chosen, and the page then invites.
 * @property {SourceKind[]} choices
 * @property {string | null} progress What is being opened, while it is.
 * @property {string | null} problem Why nothing can be heard, and what to do about it.
 * @property {number | null} max_song_bytes
 */

/**
 * @typedef {object} FaderState
 * @property {string} label
 * @property {string | null} section
 * @property {string | null} stem
 * @property {string} unit
 * @property {Value} value
 * @property {Value} default
 * @property {string} text
 * @property {number} position From 0 to 127.
 * @property {number} default_position
 * @property {number} page_steps
 */

/** @typedef {{label: string, section: string | null, stem: string | null, on: boolean}} SwitchState */
/** @typedef {{label: string, section: string | null, fader: string | null, on: boolean}} ButtonState */
/** @typedef {{label: string, stem: string | null, level_db: number, clipped: boolean}} MeterState */

/**
 * @typedef {object} SongState
 * @property {number} id Its entry in the playlist.
 * @property {number} position
 * @property {number} duration
 * @property {boolean} paused
 * @property {number | null} start_mark
 * @property {number | null} end_mark
 * @property {boolean} loop
 * @property {number} waveform_version Changes whenever `get_peaks` has something new.
 * @property {BeatsState} [beats] This and the rest are left out by a back end that finds no beats.
 * @property {"bar" | "beat" | "off"} [snap]
 * @property {{name: string, start: number, end: number}[]} [passages]
 * @property {string | null} [passage]
 * @property {[number, number] | null} [marked_bars]
 */

/**
 * @typedef {object} BeatsState
 * @property {"searching" | "partial" | "found" | "none"} state
 * @property {number} version Changes whenever `get_beats` has something new.
 * @property {number | null} bar
 * @property {number | null} beat
 * @property {number | null} bpm
 * @property {number | null} meter
 * @property {number | null} given_bpm
 * @property {number | null} given_meter
 * @property {boolean} is_corrected
 */

/** @typedef {{times: number[], numbers: number[], bars: (number | null)[]}} Beats */

/**
 * The reply to `get_peaks`. Levels are linear, and null where the song is not separated yet.
 * @typedef {object} Peaks
 * @property {Record<string, {peak: (number | null)[], rms: (number | null)[]}>} stems
 * @property {number} loudest The highest peak of any stem in the whole song, so far.
 */

/**
 * The latest peaks of each stem of a live input, for its scrolling picture.
 * @typedef {object} History
 * @property {number} per_second
 * @property {number} count How many there have been. Each list ends with the last of them.
 * @property {Record<string, number[]>} stems
 */

/**
 * @typedef {object} AudioState
 * @property {string} route
 * @property {number} rate Zero while no sound runs.
 * @property {number} delay
 * @property {number | null} load Null if the back end cannot tell, as is `xruns`.
 * @property {number | null} xruns
 */

/**
 * @typedef {object} MidiState
 * @property {boolean} on
 * @property {string} port
 * @property {{kind: "cc" | "note" | "program", number: number, target: string}[]} bindings
 * @property {string | null} learning
 */

/** @typedef {"input" | "output" | "midi"} DeviceRole */
/** @typedef {Record<DeviceRole, {id: string, name: string}[]>} Devices The reply to `get_devices`. */

/** @typedef {{id: string, name: string, label: string, bytes: number}} FileState */

/**
 * @typedef {object} ExportState
 * @property {string[]} formats
 * @property {number} number Counts the exports. `start_export` replies with it.
 * @property {number | null} progress From 0 to 1 while one runs.
 * @property {FileState[]} files What the last one made.
 */

/**
 * @typedef {object} RecordingState
 * @property {number | null} seconds Null unless it is recording.
 * @property {{name: string, seconds: number, files: FileState[]}[]} takes The newest is last.
 * @property {string | null} kept Where else the takes can be found, in words.
 */

export {};
