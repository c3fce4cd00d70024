// The songs that the user has given, and the one that is open. Only that one is kept decoded.

/** @import { Snapshot } from "../types.js" */
/** @import { Controls } from "./controls.js" */
/** @import { Sound } from "./sound.js" */
import { decode, probe } from "./decoding.js";
import { Overview } from "./overview.js";
import { Player } from "./player.js";

/**
 * @typedef {object} Song
 * @property {number} id
 * @property {File} file
 * @property {string} title
 * @property {number | null} duration
 * @property {{start: number | null, end: number | null, loop: boolean}} marks
 * @property {Overview} overview
 */

export class Playlist {
  /** @type {Snapshot["playlist"]} */
  entries = [];
  /** @type {Player | null} */
  player = null;
  /** @type {Song | null} The song that is being decoded. */
  opening = null;
  /** @type {Song[]} */
  #songs = [];
  #lastId = 0;
  // It aborts when the open song, or the one that is opening, gives way.
  #current = new AbortController();

  /**
   * @param {Sound} sound
   * @param {Controls} controls
   * @param {(text: string) => void} notify
   */
  constructor(sound, controls, notify) {
    this.sound = sound;
    this.controls = controls;
    this.notify = notify;
  }

  /**
   * Returns the new song's id.
   * @param {File} file
   */
  async add(file) {
    const duration = await probe(file);
    const title = file.name.replace(/(?<=.)\.\w+$/, "");
    const marks = { start: null, end: null, loop: false };
    const id = ++this.#lastId;
    this.#list([...this.#songs, { id, file, title, duration, marks, overview: new Overview() }]);
    return id;
  }

  /** @param {number} id */
  async remove(id) {
    const song = this.#find(id);
    const isOpen = song === this.#openSong;
    const plays = !this.player?.isPaused;
    const other = this.#neighbour(1) ?? this.#neighbour(-1);
    this.#list(this.#songs.filter((each) => each !== song));
    if (!isOpen) return;
    this.#close();
    if (other) await this.open(other.id, plays);
  }

  /**
   * A song that cannot be decoded gets a notice, and gives its place to the next.
   * @param {number} id
   * @param {boolean} plays
   */
  async open(id, plays = true) {
    const song = this.#find(id);
    this.#close();
    const { signal } = this.#current;
    this.opening = song;
    try {
      await this.sound.start();
    } catch (error) {
      if (!signal.aborted) this.opening = null;
      throw error;
    }
    const buffer = await decode(this.sound.context, song.file).catch((error) => {
      this.notify(`skipped ${error.message}`);
    });
    if (signal.aborted) return;
    if (!buffer) return this.remove(id);
    this.opening = null;
    song.duration = buffer.duration;
    this.#list(this.#songs);
    this.player = new Player(this.sound, song, buffer, () => {
      if (this.#neighbour(1)) this.next();
    });
    // A drop does not count as a click, and without one the browser would play nothing.
    if (plays && navigator.userActivation?.hasBeenActive !== false) this.player.setPaused(false);
    song.overview.fill(buffer, this.controls.engineValues("high"), signal).catch((error) => {
      this.notify(`could not draw the waveform of ${song.file.name}: ${error.message}`);
    });
  }

  async next() {
    const song = this.#neighbour(1);
    if (!song) throw new Error("this is the last song");
    await this.open(song.id);
  }

  /** The first song starts again. */
  async previous() {
    const song = this.#neighbour(-1);
    if (song) await this.open(song.id);
    else this.player?.restart();
  }

  /** Fall silent, and keep the open song's place. */
  pause() {
    if (this.opening) this.#close();
    this.player?.setPaused(true);
  }

  get #openSong() {
    return this.opening ?? this.player?.song;
  }

  #close() {
    this.#current.abort();
    this.#current = new AbortController();
    this.player?.setPaused(true);
    this.player = this.opening = null;
  }

  /** @param {number} step */
  #neighbour(step) {
    return this.#openSong && this.#songs[this.#songs.indexOf(this.#openSong) + step];
  }

  /** @param {number} id */
  #find(id) {
    const song = this.#songs.find((each) => each.id === id);
    if (!song) throw new Error("that song is no longer in the playlist");
    return song;
  }

  /** @param {Song[]} songs */
  #list(songs) {
    this.#songs = songs;
    this.entries = songs.map(({ id, title, duration }) => ({ id, title, artist: "", duration }));
  }
}
