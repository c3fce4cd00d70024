/** The type of tables.js, which plugin/web/page.py writes from the parameter table. */
import type { ButtonState, FaderState, MidiState, SwitchState } from "../types.js";

/** A value that a fader can stand at. The arrow keys stop only where `is_key_stop`. */
export type Stop = Pick<FaderState, "value" | "text" | "position"> & { is_key_stop: boolean };

declare const tables: {
  /** Each as it starts, with its stops from the bottom up, and the size of an arrow key's step. */
  faders: Record<string, { initial: FaderState; stops: Stop[]; step: number }>;
  switches: Record<string, SwitchState>;
  buttons: Record<string, Omit<ButtonState, "on">>;
  /** The stem of each solo button. */
  solos: Record<string, string>;
  meters: Record<string, { label: string; stem: string | null }>;
  /** The engine's genre for each preset. The first is the one that was built in. */
  presets: Record<string, string>;
  latencies: string[];
  method: string;
  midi: { bindings: MidiState["bindings"]; channel: number | null };
  demo: { file: string; name: string };
};
export default tables;
