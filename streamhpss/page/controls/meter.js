// A level meter.

import { element, setAttribute } from "../dom.js";
import { clamp } from "../format.js";

/** @import { Snapshot } from "../types.js" */

const FLOOR_DB = -60;

/**
 * @param {string} name
 * @param {string} label
 */
export function createMeter(name, label) {
  const bar = element("i");
  const root = element("div", { class: "meter", role: "meter" }, bar);
  root.setAttribute("aria-label", `${label} level`);
  root.setAttribute("aria-valuemin", `${FLOOR_DB}`);
  root.setAttribute("aria-valuemax", "0");

  /** @param {Snapshot} snapshot */
  function update(snapshot) {
    const meter = snapshot.meters[name];
    const level = clamp(meter?.level_db ?? FLOOR_DB, FLOOR_DB, 0);
    bar.style.transform = `scaleX(${(1 - level / FLOOR_DB).toFixed(3)})`;
    setAttribute(root, "aria-valuenow", Math.round(level));
    root.classList.toggle("clipped", Boolean(meter?.clipped));
  }

  return { root, update };
}
