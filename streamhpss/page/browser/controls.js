// The faders, switches, preset and latency, and how they set the engine's parameters.

/** @import { FaderState, SwitchState, Value } from "../types.js" */
/** @import { Stop } from "./tables.js" */
import build from "../engine/build.js";
import tables from "./tables.js";

/** @param {Value} value JSON has no infinities, so silence is "-inf". */
const numeric = (value) =>
  Number(typeof value === "string" ? value.replace("inf", "Infinity") : value);

/**
 * @template T
 * @param {Record<string, T>} table
 * @param {string} name
 */
function find(table, name) {
  if (!Object.hasOwn(table, name)) throw new Error(`there is no '${name}' here`);
  return table[name];
}

/** Its public members are replaced, never changed in place, so a snapshot can hold them. */
export class Controls {
  /** @type {Record<string, FaderState>} */
  faders = Object.fromEntries(
    Object.entries(tables.faders).map(([name, { initial }]) => [name, initial]),
  );
  /** @type {Record<string, SwitchState>} A mute also shows as on while its fader is at silence. */
  switches = tables.switches;
  preset = {
    name: Object.keys(tables.presets)[0],
    detected: null,
    choices: Object.keys(tables.presets),
  };
  latency = { value: build.defaultLatency, choices: tables.latencies };
  #isOn = Object.fromEntries(Object.entries(tables.switches).map(([name, { on }]) => [name, on]));
  /** @type {Record<string, boolean> | null} The mutes that the present solo has replaced. */
  #beforeSolo = null;

  constructor() {
    this.#showSwitches();
  }

  /**
   * A value for each of `build.controls`.
   * @param {string} latency
   */
  engineValues(latency = this.latency.value) {
    /** @type {Record<string, number>} */
    const choices = {
      latency_mode: build.latencies.indexOf(latency),
      genre: build.genres.indexOf(tables.presets[this.preset.name]),
    };
    return build.controls.map(({ name, minValue, maxValue }) => {
      const value = choices[name] ?? numeric(this.faders[name]?.value ?? this.#isOn[name]);
      return Math.min(Math.max(value, minValue), maxValue);
    });
  }

  /**
   * @param {string} name
   * @param {Value} value
   */
  set(name, value) {
    if (Object.hasOwn(tables.switches, name)) return this.#setSwitch(name, Boolean(value));
    const wanted = numeric(value);
    return this.#goToNearest(name, (stop) =>
      numeric(stop.value) === wanted ? 0 : numeric(stop.value) - wanted,
    );
  }

  /**
   * @param {string} name
   * @param {number} position
   */
  move(name, position) {
    return this.#goToNearest(name, (stop) => stop.position - position);
  }

  /**
   * @param {string} name
   * @param {number} steps
   */
  nudge(name, steps) {
    const { stops, step } = find(tables.faders, name);
    const now = numeric(this.faders[name].value);
    const direction = Math.sign(steps);
    const keyStops = stops.filter((stop) => stop.is_key_stop);
    if (direction < 0) keyStops.reverse();
    const isFarEnough = (/** @type {Stop} */ stop) =>
      direction * (numeric(stop.value) - now) >= Math.max((Math.abs(steps) - 0.5) * step, 0) ||
      stop === keyStops.at(-1);
    return direction ? this.#goTo(name, keyStops.filter(isFarEnough)[0]) : this.faders[name].value;
  }

  /** @param {string} name */
  toggle(name) {
    this.#setSwitch(name, !find(this.switches, name).on);
  }

  /** @param {string} stem */
  isSoloed(stem) {
    return this.#soloMutes().every(([, mute]) => mute.on === (mute.stem !== stem));
  }

  /**
   * Make a stem the only one that sounds. If it already is, go back to the earlier mutes.
   * @param {string} stem
   */
  toggleSolo(stem) {
    const ends = this.isSoloed(stem);
    const before = this.#beforeSolo ?? (ends ? {} : { ...this.#isOn });
    for (const [name, mute] of this.#soloMutes()) {
      this.#setSwitch(name, ends ? Boolean(before[name]) : mute.stem !== stem);
    }
    this.#beforeSolo = ends ? null : before;
  }

  /** @param {string} name */
  setPreset(name) {
    find(tables.presets, name);
    this.preset = { ...this.preset, name };
  }

  /** @param {string} value */
  setLatency(value) {
    if (!tables.latencies.includes(value)) throw new Error(`there is no latency '${value}'`);
    this.latency = { ...this.latency, value };
  }

  #soloMutes() {
    const stems = Object.values(tables.solos);
    return Object.entries(this.switches).filter(([, { stem }]) => stem && stems.includes(stem));
  }

  /** @param {string | null} stem */
  #silentFader(stem) {
    const isSilent = (/** @type {string} */ name) =>
      stem && this.faders[name].stem === stem && this.faders[name].value === "-inf";
    return Object.keys(this.faders).find(isSilent);
  }

  /**
   * Unmuting a stem whose fader is all the way down also brings the fader back.
   * @param {string} name
   * @param {boolean} on
   */
  #setSwitch(name, on) {
    const { stem } = tables.switches[name];
    const fader = this.#silentFader(stem);
    if (fader && !on) this.set(fader, this.faders[fader].default);
    if (stem) this.#beforeSolo = null;
    this.#isOn[name] = on;
    this.#showSwitches();
    return on;
  }

  #showSwitches() {
    const entries = Object.entries(tables.switches).map(([name, entry]) => {
      const on = this.#isOn[name] || Boolean(this.#silentFader(entry.stem));
      return [name, { ...entry, on }];
    });
    this.switches = Object.fromEntries(entries);
  }

  /**
   * @param {string} name
   * @param {(stop: Stop) => number} offset
   */
  #goToNearest(name, offset) {
    const { stops } = find(tables.faders, name);
    if (Number.isNaN(offset(stops[1]))) throw new Error(`${name} takes a number`);
    const nearest = stops.reduce((a, b) => (Math.abs(offset(b)) < Math.abs(offset(a)) ? b : a));
    return this.#goTo(name, nearest);
  }

  /**
   * @param {string} name
   * @param {Stop} stop
   */
  #goTo(name, { value, text, position }) {
    this.faders = { ...this.faders, [name]: { ...this.faders[name], value, text, position } };
    this.#showSwitches();
    return value;
  }
}
