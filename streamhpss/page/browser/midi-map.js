// Which MIDI message operates which control. Learned bindings are kept in the browser's storage.

/** @import { MidiState } from "../types.js" */
import tables from "./tables.js";

/** @typedef {MidiState["bindings"][number]} Binding */

const STORAGE_KEY = "streamhpss.midi";
const KIND_NAMES = { cc: "CC", note: "note", program: "prog" };
/** @type {Record<string, {label: string}>} */
const CONTROLS = {
  ...Object.fromEntries(Object.entries(tables.faders).map(([name, row]) => [name, row.initial])),
  ...tables.switches,
  ...tables.buttons,
};

/**
 * A CC can operate any control, a note a switch or a button, and a program only a button.
 * @param {string} kind
 * @param {string} name
 */
export function canBind(kind, name) {
  if (!Object.hasOwn(CONTROLS, name) || !Object.hasOwn(KIND_NAMES, kind)) return false;
  return kind === "cc" || name in tables.buttons || (kind === "note" && name in tables.switches);
}

/**
 * A new binding replaces any on its message, and its control's old one of that kind.
 * @param {Binding[]} top
 * @param {Binding[]} base
 */
function overlay(top, base) {
  const isReplaced = (/** @type {Binding} */ { kind, number, target }) =>
    top.some((each) => each.kind === kind && (each.number === number || each.target === target));
  return [...top, ...base.filter((binding) => !isReplaced(binding))];
}

export class MidiMap {
  /** @type {Binding[]} */
  learned = [];

  /** @param {(text: string) => void} notify */
  constructor(notify) {
    this.notify = notify;
    this.bindings = tables.midi.bindings;
  }

  load() {
    try {
      /** @type {Binding[]} */
      const stored = JSON.parse(localStorage.getItem(STORAGE_KEY) ?? "[]");
      this.#use(stored.filter(({ kind, target }) => canBind(kind, target)));
    } catch {
      this.notify("the learned MIDI map could not be read, and is not in use");
    }
  }

  /** @param {Binding} binding */
  bind(binding) {
    const { kind, number, target } = binding;
    let notice = `${CONTROLS[target].label} now follows ${KIND_NAMES[kind]} ${number}`;
    const old = this.bindings.find((each) => each.kind === kind && each.number === number)?.target;
    if (old && old !== target) notice += `, in place of ${CONTROLS[old]?.label ?? old}`;
    this.#use(overlay([binding], this.learned));
    try {
      localStorage.setItem(STORAGE_KEY, JSON.stringify(this.learned));
    } catch {
      notice += ", but only until you leave, since this browser stores nothing";
    }
    this.notify(notice);
  }

  /** @param {Binding[]} learned */
  #use(learned) {
    this.learned = learned;
    this.bindings = overlay(learned, tables.midi.bindings);
  }
}
