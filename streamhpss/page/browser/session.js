// The parts of the browser's back end, and the snapshot of them all.

/** @import { Message, Snapshot, SourceKind } from "../types.js" */
import { availableCommands } from "./commands.js";
import { Controls } from "./controls.js";
import { MAX_MINUTES } from "./decoding.js";
import { Exporter } from "./exporter.js";
import { Midi } from "./midi.js";
import { Playlist } from "./playlist.js";
import { Sound } from "./sound.js";
import { Sources } from "./sources.js";
import tables from "./tables.js";

const KEPT_NOTICES = 20;
const TAGLINE = "Split any song into drums and the rest as it plays, with nothing to install.";
const ABOUT = `No audio leaves this browser. A song may be up to ${MAX_MINUTES} minutes long.`;

export class Session {
  /** @type {Snapshot["notices"]} */
  #notices = [];
  notify = (/** @type {string} */ text) => {
    const number = (this.#notices.at(-1)?.number ?? 0) + 1;
    this.#notices = [...this.#notices, { number, text }].slice(-KEPT_NOTICES);
  };
  controls = new Controls();
  sound = new Sound();
  playlist = new Playlist(this.sound, this.controls, this.notify);
  sources = new Sources(this.sound, this.playlist, this.notify);
  exporter = new Exporter(this.notify);
  midi = new Midi(this.controls, (message) => this.#sendFromMidi(message), this.notify);

  constructor() {
    this.sound.setValues(this.controls.engineValues());
    // The download starts now, to save time. Choosing a source tries again, and reports a failure.
    this.sound.start().catch(() => {});
  }

  /** The open song's, while songs are the source. */
  get player() {
    return this.sources.kind === "songs" ? this.playlist.player : null;
  }

  /** @param {Message} message */
  async send(message) {
    const commands = availableCommands(this);
    if (!Object.hasOwn(commands, message.command)) {
      throw new Error(`'${message.command}' cannot be done here now`);
    }
    const reply = commands[message.command](message);
    this.sound.setValues(this.controls.engineValues());
    return reply;
  }

  /** @param {SourceKind} kind */
  async setSource(kind) {
    await this.sources.choose(kind);
    const [first] = this.playlist.entries;
    const isIdle = !this.playlist.player && !this.playlist.opening;
    if (this.#playsSongs && isIdle && first) await this.playlist.open(first.id);
  }

  /** @param {number} id */
  async openSong(id) {
    await this.sources.choose("songs");
    if (this.#playsSongs) await this.playlist.open(id);
  }

  /**
   * @param {File[]} files
   * @param {(fraction: number) => void} onProgress
   */
  async addSongs(files, onProgress) {
    const ids = [];
    for (const [index, file] of files.entries()) {
      try {
        ids.push(await this.playlist.add(file));
      } catch (error) {
        this.notify(`skipped ${/** @type {Error} */ (error).message}`);
      }
      onProgress((index + 1) / files.length);
    }
    const isBusy = this.playlist.opening || this.player?.isPaused === false;
    if (ids.length && !isBusy) await this.openSong(ids[0]);
  }

  async addDemo() {
    const response = await fetch(new URL(tables.demo.file, import.meta.url)).catch(() => null);
    if (!response?.ok) throw new Error("could not load the demo song; check the connection");
    await this.openSong(
      await this.playlist.add(new File([await response.blob()], tables.demo.name)),
    );
  }

  /** @returns {Snapshot} */
  snapshot() {
    const { controls, sound, sources, player } = this;
    const commands = Object.keys(availableCommands(this));
    return {
      about: ABOUT,
      tagline: TAGLINE,
      commands,
      settings: { method: tables.method },
      methods: [tables.method],
      preset: controls.preset,
      latency: controls.latency,
      faders: controls.faders,
      switches: controls.switches,
      buttons: this.#buttons(commands),
      meters: sound.meters.states(),
      source: sources.state(),
      playlist: this.playlist.entries,
      song: player?.state() ?? null,
      history: sources.track ? sound.meters.history() : null,
      audio: {
        route: sources.kind === "input" ? (sources.track?.label ?? "") : "",
        rate: sound.isStarted ? sound.context.sampleRate : 0,
        delay: sound.delay,
        load: null,
        xruns: null,
      },
      devices:
        sources.kind === "input" ? { input: sources.inputDevice, output: null, midi: null } : null,
      midi: this.midi.state,
      export: this.exporter.state,
      recording: null,
      remote: null,
      notices: this.#notices,
      withdrawn_notices: [],
      finished: false,
    };
  }

  get #playsSongs() {
    return this.sources.kind === "songs" && !this.sources.problem;
  }

  /** @param {string[]} commands */
  #buttons(commands) {
    /** @type {Record<string, boolean | undefined>} */
    const lit = {
      pause: this.player?.isPaused,
      loop: this.player?.song.marks.loop,
      monitor: this.sources.isMonitoring,
    };
    for (const [name, stem] of Object.entries(tables.solos))
      lit[name] = this.controls.isSoloed(stem);
    const available = Object.entries(tables.buttons).filter(([name]) => commands.includes(name));
    return Object.fromEntries(
      available.map(([name, button]) => [name, { ...button, on: Boolean(lit[name]) }]),
    );
  }

  /**
   * With no song, the pedals of a song's buttons do nothing.
   * @param {Message} message
   */
  #sendFromMidi(message) {
    if (!(message.command in availableCommands(this))) return;
    this.send(message).catch((error) => this.notify(error.message));
  }
}
