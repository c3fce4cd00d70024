// Web MIDI. It turns a controller's messages into commands, by the rules of live/midi/surface.py.

/** @import { Message, MidiState, Value } from "../types.js" */
/** @import { Controls } from "./controls.js" */
/** @import { Binding } from "./midi-map.js" */
import { canBind, MidiMap } from "./midi-map.js";
import tables from "./tables.js";

/** @type {Record<number, Binding["kind"]>} By the upper four bits of a message's first byte. */
const KINDS = { 0x9: "note", 0xb: "cc", 0xc: "program" };
// A CC that works a switch or a pedal is on from this value up.
const ON_THRESHOLD = 64;
// A softer note is taken for crosstalk between the pads of a kit.
const MIN_VELOCITY = 32;
// Electronic kits send their strokes on this channel, so the default notes ignore it.
const DRUM_CHANNEL = 10;
// Soft takeover: a knob picks a fader up when it comes this close, out of 127.
const PICKUP_DISTANCE = 2;

export class Midi {
  /** @type {MidiState} */
  state = { on: false, port: "", bindings: [], learning: null };
  isAvailable = "requestMIDIAccess" in navigator;
  /** @type {Map<number, number>} */
  #lastValues = new Map();
  /** @type {Map<string, Value>} What each fader's knob last set it to. */
  #expected = new Map();

  /**
   * @param {Controls} controls
   * @param {(message: Message) => void} send It drops a command that is not available now.
   * @param {(text: string) => void} notify
   */
  constructor(controls, send, notify) {
    this.controls = controls;
    this.send = send;
    this.map = new MidiMap(notify);
  }

  /** Listen to every controller, including any that is plugged in later. */
  async enable() {
    const access = await navigator.requestMIDIAccess().catch((error) => {
      throw new Error(`the browser did not allow MIDI: ${error.message}`);
    });
    this.map.load();
    access.onstatechange = () => this.#listen(access);
    this.#listen(access);
  }

  /** @param {string | null} name The control that the next message is bound to. Null cancels. */
  learn(name) {
    if (name !== null && !canBind("cc", name)) throw new Error(`there is no control '${name}'`);
    this.state = { ...this.state, learning: name, bindings: this.map.bindings };
  }

  /** @param {MIDIAccess} access */
  #listen(access) {
    /** @type {string[]} */
    const names = [];
    access.inputs.forEach((input) => {
      input.onmidimessage = ({ data }) => data && this.#handle(data);
      if (input.state === "connected") names.push(input.name ?? "a controller");
    });
    const port = names.join(", ") || "no controller is plugged in";
    this.state = { ...this.state, on: true, port, bindings: this.map.bindings };
  }

  /** @param {Uint8Array} data */
  #handle([status, number, value]) {
    const kind = KINDS[status >> 4];
    const channel = (status & 0xf) + 1;
    const isTooSoft = kind === "note" && value < MIN_VELOCITY;
    if (!kind || isTooSoft || (tables.midi.channel ?? channel) !== channel) return;
    const previous = this.#lastValues.get(number) ?? value;
    if (kind === "cc") this.#lastValues.set(number, value);
    const { learning } = this.state;
    if (learning && canBind(kind, learning)) {
      this.map.bind({ kind, number, target: learning });
      this.learn(null);
      if (learning in tables.faders) this.#move(learning, value);
      return;
    }
    const isKit = channel === DRUM_CHANNEL && kind !== "cc";
    const bindings = isKit ? this.map.learned : this.map.bindings;
    const name = bindings.find((each) => each.kind === kind && each.number === number)?.target;
    if (!name) return;
    if (kind === "cc") this.#controlChange(name, previous, value);
    else if (name in tables.buttons) this.send({ command: name });
    else this.send({ command: kind === "note" ? "toggle" : "set_preset", name });
  }

  /**
   * @param {string} name
   * @param {number} previous
   * @param {number} value
   */
  #controlChange(name, previous, value) {
    const isOn = value >= ON_THRESHOLD;
    if (name in tables.buttons) {
      // Some pedals send only their presses, and some send every step of the way down.
      if (isOn && (previous < ON_THRESHOLD || previous === value)) this.send({ command: name });
    } else if (name in tables.switches) {
      this.send({ command: "set", name, value: isOn });
    } else {
      const fader = this.controls.faders[name];
      const isUntouched =
        fader.value === (this.#expected.get(name) ?? tables.faders[name].initial.value);
      const isReached =
        fader.position >= Math.min(previous, value) - PICKUP_DISTANCE &&
        fader.position <= Math.max(previous, value) + PICKUP_DISTANCE;
      if (isUntouched || isReached) this.#move(name, value);
    }
  }

  /**
   * @param {string} name
   * @param {number} position
   */
  #move(name, position) {
    this.send({ command: "move", name, position });
    this.#expected.set(name, this.controls.faders[name].value);
  }
}
