// The mouse and fingers on the waveform: click to seek, drag to loop, pinch or wheel to zoom.

import { RULER_HEIGHT } from "./ruler.js";

/** @import { Viewport } from "./viewport.js" */

// In pixels, for a mouse and for a finger: how far a click may stray, and how near a mark must be.
const CLICK_SLACK = { mouse: 4, finger: 10 };
const MARK_REACH = { mouse: 7, finger: 18 };
const ZOOM_PER_PIXEL = 0.003;
// A trackpad's pinch comes as a wheel with Ctrl, in much smaller steps.
const PINCH_ZOOM_PER_PIXEL = 0.01;
const PIXELS_PER_LINE = 16;

/**
 * @typedef {object} Handlers
 * @property {() => [number, number] | null} marks
 * @property {(seconds: number) => void} onClick
 * @property {(range: [number, number] | null) => void} onSelecting
 * @property {(range: [number, number], isNew: boolean) => void} onSelected
 */

/**
 * @param {HTMLElement} area
 * @param {Viewport} view
 * @param {Handlers} handlers
 */
export function listenForGestures(area, view, { marks, onClick, onSelecting, onSelected }) {
  /** Where each finger is, as a fraction of the width. @type {Map<number, number>} */
  const fingers = new Map();
  /** @type {{x: number, anchor: number, kind: "new" | "mark" | "pan", hasMoved: boolean} | null} */
  let drag = null;

  /** @param {MouseEvent} event */
  function fractionOf(event) {
    const { left, width } = area.getBoundingClientRect();
    return (event.clientX - left) / width;
  }

  /** @param {PointerEvent} event */
  const pointer = (event) => (event.pointerType === "mouse" ? "mouse" : "finger");

  /** If the pointer is on a mark, the time of the other one. @param {PointerEvent} event */
  function oppositeMark(event) {
    const both = marks();
    if (!both) return null;
    const [toStart, toEnd] = both.map(
      (mark) => Math.abs(view.fractionAt(mark) - fractionOf(event)) * area.clientWidth,
    );
    if (Math.min(toStart, toEnd) > MARK_REACH[pointer(event)]) return null;
    return toStart < toEnd ? both[1] : both[0];
  }

  /** @param {PointerEvent} event */
  function canPan(event) {
    return !view.isWhole && event.clientY - area.getBoundingClientRect().top < RULER_HEIGHT;
  }

  /** @type {(anchor: number, event: PointerEvent) => [number, number]} */
  const rangeTo = (anchor, event) => {
    const here = view.timeAt(fractionOf(event));
    return [Math.min(anchor, here), Math.max(anchor, here)];
  };

  /** @param {PointerEvent} event */
  function pinch(event) {
    const [a, b] = fingers.values();
    fingers.set(event.pointerId, fractionOf(event));
    const [c, d] = fingers.values();
    if (a === b || c === d) return;
    view.zoom(Math.abs((c - d) / (a - b)), (a + b) / 2);
    view.show(view.start - ((c + d - a - b) / 2) * view.span);
  }

  area.addEventListener("pointerdown", (event) => {
    if (event.button || /** @type {Element} */ (event.target).closest("button")) return;
    area.setPointerCapture(event.pointerId);
    fingers.set(event.pointerId, fractionOf(event));
    const opposite = oppositeMark(event);
    const panOrNew = canPan(event) ? "pan" : "new";
    const anchor = opposite ?? view.timeAt(fractionOf(event));
    drag = {
      x: event.clientX,
      anchor,
      kind: opposite === null ? panOrNew : "mark",
      hasMoved: false,
    };
    if (fingers.size > 1) {
      drag = null;
      onSelecting(null);
    }
  });

  area.addEventListener("pointermove", (event) => {
    if (fingers.size === 2 && fingers.has(event.pointerId)) return pinch(event);
    if (!drag) {
      const panOrNot = canPan(event) ? "grab" : "";
      area.style.cursor = oppositeMark(event) === null ? panOrNot : "ew-resize";
      return;
    }
    fingers.set(event.pointerId, fractionOf(event));
    drag.hasMoved ||= Math.abs(event.clientX - drag.x) > CLICK_SLACK[pointer(event)];
    if (!drag.hasMoved) return;
    if (drag.kind === "pan") view.show(drag.anchor - fractionOf(event) * view.span);
    else onSelecting(rangeTo(drag.anchor, event));
  });

  area.addEventListener("pointerup", (event) => {
    fingers.delete(event.pointerId);
    if (drag && !drag.hasMoved) onClick(view.timeAt(fractionOf(event)));
    else if (drag && drag.kind !== "pan") {
      onSelected(rangeTo(drag.anchor, event), drag.kind === "new");
    }
    drag = null;
  });

  area.addEventListener("pointercancel", (event) => {
    fingers.delete(event.pointerId);
    drag = null;
    onSelecting(null);
  });

  /** @param {WheelEvent} event */
  function onWheel(event) {
    const unit = event.deltaMode ? PIXELS_PER_LINE : 1;
    const sideways = event.shiftKey ? event.deltaX || event.deltaY : event.deltaX;
    if (event.shiftKey || Math.abs(sideways) > Math.abs(event.deltaY)) {
      view.show(view.start + ((sideways * unit) / area.clientWidth) * view.span);
    } else if (view.isWhole && event.deltaY > 0 && !event.ctrlKey) {
      // There is nothing to zoom out to, so the page may scroll.
      return;
    } else {
      const rate = event.ctrlKey ? PINCH_ZOOM_PER_PIXEL : ZOOM_PER_PIXEL;
      view.zoom(Math.exp(-event.deltaY * unit * rate), fractionOf(event));
    }
    event.preventDefault();
  }
  area.addEventListener("wheel", onWheel, { passive: false });
}
