// A canvas that keeps the screen's resolution, and is drawn at most once a frame.

/** The stems, from the top lane down, each with its colour's name in the style sheet. */
export const LANES = [
  { stem: "percussive", colour: "--drums" },
  { stem: "harmonic", colour: "--rest" },
];

export class Surface {
  width = 0;
  height = 0;
  #isDue = false;
  #canvas;
  #paint;
  /** @type {Map<string, string>} */
  #colours = new Map();

  /**
   * @param {HTMLCanvasElement} canvas
   * @param {(surface: Surface) => void} paint It draws in CSS pixels, on a cleared canvas.
   */
  constructor(canvas, paint) {
    this.#canvas = canvas;
    this.#paint = paint;
    this.context = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
    new ResizeObserver(([{ contentRect }]) => {
      this.width = contentRect.width;
      this.height = contentRect.height;
      this.redraw();
    }).observe(canvas);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
      this.#colours.clear();
      this.redraw();
    });
  }

  /** @param {string} name A custom property of the style sheet. */
  style(name) {
    const value = this.#colours.get(name) ?? getComputedStyle(this.#canvas).getPropertyValue(name);
    this.#colours.set(name, value);
    return value;
  }

  redraw() {
    if (this.#isDue) return;
    this.#isDue = true;
    requestAnimationFrame(() => {
      this.#isDue = false;
      if (this.width && this.height) this.#draw();
    });
  }

  #draw() {
    const canvas = this.#canvas;
    const width = Math.round(this.width * devicePixelRatio);
    const height = Math.round(this.height * devicePixelRatio);
    if (canvas.width !== width || canvas.height !== height) {
      canvas.width = width;
      canvas.height = height;
    }
    this.context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    this.context.clearRect(0, 0, this.width, this.height);
    this.#paint(this);
  }
}
