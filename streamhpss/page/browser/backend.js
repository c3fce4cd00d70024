// The page's back end with nothing installed: it answers commands with the WebAssembly engine.
// The build for the web puts streamhpss.js and engine/ beside the page, and tables.js in here.

/** @import { Backend, Listener } from "../types.js" */
import { Session } from "./session.js";

const SNAPSHOT_INTERVAL_MS = 33;

function whyItCannotRun() {
  if (!isSecureContext) return "This page must come from https:// or from localhost to play sound.";
  const isModern = ["WebAssembly", "AudioWorkletNode", "DecompressionStream"].every(
    (name) => name in window,
  );
  return isModern ? null : "This browser lacks WebAssembly or AudioWorklet. Try a newer one.";
}

/**
 * @param {Listener} listener
 * @returns {Backend}
 */
export function createBackend(listener) {
  const problem = whyItCannotRun();
  queueMicrotask(() => listener.onConnection(problem));
  if (problem) {
    const refuse = () => Promise.reject(new Error(problem));
    return { send: refuse, addSongs: refuse, fileUrl: (id) => id };
  }
  const session = new Session();
  let published = "";
  function publish() {
    const snapshot = session.snapshot();
    const text = JSON.stringify(snapshot);
    // A page at rest should not drain a battery.
    if (text !== published) listener.onSnapshot(snapshot);
    published = text;
  }
  // Animation frames would stop behind another tab, where the guard must still run.
  setInterval(() => {
    session.sound.meters.read();
    session.sources.guardAgainstFeedback();
    if (!document.hidden) publish();
  }, SNAPSHOT_INTERVAL_MS);
  return {
    send(message) {
      if (message.command.startsWith("get_")) return session.send(message);
      session.sound.wake();
      return session.send(message).finally(publish);
    },
    addSongs(files, onProgress) {
      session.sound.wake();
      return session.addSongs(files, onProgress).finally(publish);
    },
    fileUrl: (id) => id,
  };
}
