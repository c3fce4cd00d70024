// The icons, as paths on a grid of 24. A path is stroked, and one after a "|" is filled.

import { all, svgElement } from "./dom.js";

/** @type {(x: number, y: number, r: number) => string} */
const circle = (x, y, r) => `M${x - r} ${y}a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`;

/** @type {Record<string, string>} */
const PATHS = {
  play: "|M8 5.5v13l11-6.5z",
  pause: "|M7 5.5h2.5v13H7zM14.5 5.5H17v13h-2.5z",
  restart: "M6 6v12|M18 6.5v11L10 12z",
  back: "|M11 7.5v9L4.5 12zM19.5 7.5v9L13 12z",
  forward: "|M13 7.5v9l6.5-4.5zM4.5 7.5v9L11 12z",
  loop: "M4 12.5V11a4 4 0 0 1 4-4h11m-3-3 3 3-3 3M20 11.5V13a4 4 0 0 1-4 4H5m3 3-3-3 3-3",
  left: "m14.5 6-6 6 6 6",
  right: "m9.5 6 6 6-6 6",
  plus: "M12 6v12M6 12h12",
  minus: "M6 12h12",
  close: "m7 7 10 10M17 7 7 17",
  fit: "M4 7v10M20 7v10M8 12h8m-6-2.5L7.5 12l2.5 2.5m4-5 2.5 2.5-2.5 2.5",
  songs: `M9.5 17V6.5L19 4.5V15${circle(7, 17, 2.5)}${circle(16.5, 15, 2.5)}`,
  input: "M9 6.5a3 3 0 0 1 6 0V11a3 3 0 0 1-6 0zM5.5 11a6.5 6.5 0 0 0 13 0M12 17.5V21",
  system: "M5.5 5h13A1.5 1.5 0 0 1 20 6.5V16H4V6.5A1.5 1.5 0 0 1 5.5 5zM2.5 19h19",
  tab: "M5.5 5h13A1.5 1.5 0 0 1 20 6.5V19H4V6.5A1.5 1.5 0 0 1 5.5 5zM4 9.5h16",
  record: `${circle(12, 12, 8.5)}|${circle(12, 12, 3.5)}`,
  download: "M12 4v11m-4.5-4.5L12 15l4.5-4.5M5 19.5h14",
  settings: `M4 7.5h8m5 0h3M4 16.5h3m5 0h8${circle(14.5, 7.5, 2.5)}${circle(9.5, 16.5, 2.5)}`,
  phone: "M9 3h6a2 2 0 0 1 2 2v14a2 2 0 0 1-2 2H9a2 2 0 0 1-2-2V5a2 2 0 0 1 2-2zM11 17.5h2",
  midi: `${circle(12, 12, 8.5)}M12 20v-2.5M7 12.5v.01M8.5 8.8v.01M12 7.2v.01M15.5 8.8v.01M17 12.5v.01`,
  click: "M10 4h4l4.5 16h-13zM7 15.5h10M12 15.5 18.5 7",
  count: "M5 15v3M9.7 15v3M14.3 15v3M19 6v12",
  start: "M10 5H6v14h4M11 12h7m-3-3 3 3-3 3",
  end: "M14 5h4v14h-4M6 12h7m-3-3 3 3-3 3",
  edit: "m5 19 .8-4L16 4.8 19.2 8 9 18.2zM13.5 7.5l3 3",
  warning: "M12 4 21 19.5H3zM12 10v4M12 16.8v.01",
  info: `${circle(12, 12, 8.5)}M12 11.5V16M12 8v.01`,
};

/** @param {string} name */
export function icon(name) {
  const [stroked, filled] = PATHS[name].split("|");
  const made = svgElement("svg", { class: "icon", viewBox: "0 0 24 24", "aria-hidden": "true" });
  if (stroked) made.append(svgElement("path", { d: stroked }));
  if (filled) made.append(svgElement("path", { d: filled, fill: "currentColor" }));
  return made;
}

export function drawIcons() {
  for (const target of all("[data-icon]")) target.prepend(icon(target.dataset.icon ?? ""));
}
