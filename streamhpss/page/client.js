// What every view shares: the latest snapshot, and the way to the back end.

/** @import { Backend, Listener, Snapshot } from "./types.js" */

export class Client {
  /** @type {((state: Snapshot) => void)[]} */
  #watchers = [];
  /** @type {Snapshot | null} */
  #state = null;

  /**
   * @param {(listener: Listener) => Backend} createBackend
   * @param {object} handlers
   * @param {(client: Client) => void} handlers.onReady Called with the first snapshot.
   * @param {Listener["onConnection"]} handlers.onConnection
   * @param {(text: string) => void} handlers.onRefusal
   */
  constructor(createBackend, { onReady, onConnection, onRefusal }) {
    this.refuse = onRefusal;
    /** @param {Snapshot} state */
    const onSnapshot = (state) => {
      const isFirst = !this.#state;
      this.#state = state;
      // A back end may answer before it has even been returned.
      if (isFirst) queueMicrotask(() => onReady(this));
      for (const watcher of this.#watchers) watcher(state);
    };
    this.backend = createBackend({ onSnapshot, onConnection });
  }

  get state() {
    return /** @type {Snapshot} */ (this.#state);
  }

  /** @param {string} command */
  can(command) {
    return this.state.commands.includes(command);
  }

  /**
   * Calls `draw` now, and with every later snapshot.
   * @param {(state: Snapshot) => void} draw
   */
  each(draw) {
    this.#watchers.push(draw);
    draw(this.state);
  }

  /**
   * Calls `draw` now, and whenever the part that `select` picks has changed.
   * @template Part
   * @param {(state: Snapshot) => Part} select
   * @param {(part: Part) => void} draw
   */
  watch(select, draw) {
    /** @type {{part: Part, json: string} | undefined} */
    let last;
    this.each((state) => {
      const part = select(state);
      if (last && part === last.part) return;
      const json = JSON.stringify(part);
      const hasChanged = !last || json !== last.json;
      last = { part, json };
      if (hasChanged) draw(part);
    });
  }

  /**
   * Sends a command, and shows its refusal.
   * @param {string} command
   * @param {Record<string, unknown>} [details]
   * @returns {Promise<any>} The reply, or undefined if it was refused.
   */
  async send(command, details = {}) {
    try {
      return (await this.backend.send({ command, ...details })) ?? null;
    } catch (error) {
      this.refuse(/** @type {Error} */ (error).message);
    }
  }

  /**
   * Asks for something to draw. It can fail just because the song has changed, so that is not shown.
   * @param {string} command
   * @param {Record<string, unknown>} [details]
   */
  query(command, details = {}) {
    return this.backend.send({ command, ...details }).catch(() => null);
  }
}
