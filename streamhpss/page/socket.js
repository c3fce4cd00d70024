// The back end of `streamhpss app`, across a WebSocket. app/channel.py describes the messages.

/** @import { Backend, Listener, Message, Snapshot } from "./types.js" */
/** @typedef {Snapshot & {last_notice: number}} State */

const RETRY_MS = 500;
// The server sends something at least once a second.
const SILENCE_MS = 5000;
const FORBIDDEN = 403;
// The code with which the server closes each socket as it shuts down.
const SERVER_ENDS = 1012;
const LOST = "Reconnecting to streamhpss. Is it still running on the computer?";
const REFUSED =
  "This address is incomplete or out of date. Open the one that streamhpss printed last.";
const ENDED = "streamhpss has stopped. Start it again to go on.";

/**
 * @param {Listener} listener
 * @returns {Backend}
 */
export function createBackend(listener) {
  const token = new URLSearchParams(location.search).get("token") ?? "";
  /** @type {Map<number, {resolve: (reply: unknown) => void, reject: (error: Error) => void}>} */
  const pending = new Map();
  /** @type {WebSocket | null} */
  let socket = null;
  /** @type {State | null} */
  let snapshot = null;
  let lastId = 0;
  let watchdog = 0;

  /**
   * @param {string} path
   * @param {Record<string, string>} [query]
   */
  function url(path, query = {}) {
    return new URL(`${path}?${new URLSearchParams({ ...query, token })}`, location.href).href;
  }

  function connect() {
    const address = url("socket", snapshot ? { after: `${snapshot.last_notice}` } : {});
    socket = new WebSocket(address.replace(/^http/, "ws"));
    socket.onmessage = (event) => receive(JSON.parse(event.data));
    socket.onclose = (event) => reconnect(event.code === SERVER_ENDS);
    expectMessage();
  }

  // A phone that has slept, or has left the network, may never be told that its socket is dead.
  function expectMessage() {
    clearTimeout(watchdog);
    watchdog = setTimeout(reconnect, SILENCE_MS);
  }

  /** @param {{state?: Partial<State>, id?: number, reply?: unknown, error?: string}} message */
  function receive({ state, id = 0, reply, error }) {
    expectMessage();
    if (state) {
      snapshot = /** @type {State} */ ({ ...snapshot, ...state });
      listener.onConnection(null);
      listener.onSnapshot(snapshot);
    } else if (error) {
      pending.get(id)?.reject(new Error(error));
    } else {
      pending.get(id)?.resolve(reply);
    }
    pending.delete(id);
  }

  async function reconnect(hasEnded = false) {
    clearTimeout(watchdog);
    if (socket) {
      socket.onmessage = socket.onclose = null;
      socket.close();
      socket = null;
    }
    for (const { reject } of pending.values()) reject(new Error(LOST));
    pending.clear();
    if (hasEnded || snapshot?.finished) return listener.onConnection(ENDED);
    if (snapshot) listener.onConnection(LOST);
    const check = fetch(url("check"), { signal: AbortSignal.timeout(SILENCE_MS) });
    const status = (await check.catch(() => null))?.status;
    if (status === FORBIDDEN) return listener.onConnection(REFUSED);
    listener.onConnection(LOST);
    setTimeout(connect, RETRY_MS);
  }

  /** @param {Message} message */
  function send(message) {
    return new Promise((resolve, reject) => {
      if (socket?.readyState !== WebSocket.OPEN) return reject(new Error(LOST));
      pending.set(++lastId, { resolve, reject });
      socket.send(JSON.stringify({ id: lastId, message }));
    });
  }

  /**
   * Only XMLHttpRequest reports an upload's progress in every browser.
   * @param {File} file
   * @param {boolean} mayPlay
   * @param {(bytes: number) => void} onProgress
   * @returns {Promise<string | null>} Why it failed, or null.
   */
  function upload(file, mayPlay, onProgress) {
    return new Promise((resolve) => {
      const request = new XMLHttpRequest();
      request.open("POST", url("songs", { name: file.name, ...(mayPlay ? {} : { queue: "" }) }));
      request.upload.onprogress = (event) => onProgress(event.loaded);
      request.onload = () => resolve(request.status < 300 ? null : request.responseText);
      request.onerror = () => resolve(`${file.name} could not be sent to streamhpss`);
      request.send(file);
    });
  }

  /** @type {Backend["addSongs"]} */
  async function addSongs(files, onProgress) {
    const total = files.reduce((sum, file) => sum + file.size, 1);
    const failures = [];
    let sent = 0;
    for (const [index, file] of files.entries()) {
      const isFirst = failures.length === index;
      const failure = await upload(file, isFirst, (bytes) => onProgress((sent + bytes) / total));
      if (failure) failures.push(failure);
      sent += file.size;
    }
    if (failures.length) throw new Error(failures.join("\n"));
  }

  connect();
  return { send, addSongs, fileUrl: (id) => url(`files/${id}`) };
}
