// Asking the browser for an input or another tab's sound, and explaining its refusals.

// These are made for speech, and would ruin music.
const UNPROCESSED = { echoCancellation: false, noiseSuppression: false, autoGainControl: false };
const NO_INPUT = "found no such input: plug it in, or choose another in the settings";
/** @type {Record<string, string>} */
const INPUT_REFUSALS = {
  NotAllowedError: "the browser may not use the microphone: allow it for this page, and try again",
  NotFoundError: NO_INPUT,
  OverconstrainedError: NO_INPUT,
  NotReadableError: "the input did not open: close any program that is using it, and try again",
};

/** Only where the other tab can be silenced, since its sound would otherwise play twice. */
export function canCaptureTab() {
  const supported = navigator.mediaDevices?.getSupportedConstraints() ?? {};
  return "suppressLocalAudioPlayback" in supported && "getDisplayMedia" in navigator.mediaDevices;
}

/** @param {MediaStream} stream */
export function release(stream) {
  for (const track of stream.getTracks()) track.stop();
}

/** @param {string | null} device Null is the default. */
export function captureInput(device) {
  const audio = { ...UNPROCESSED, channelCount: 2, ...(device && { deviceId: { exact: device } }) };
  return navigator.mediaDevices.getUserMedia({ audio }).catch((error) => {
    throw new Error(INPUT_REFUSALS[error.name] ?? `the input did not open: ${error.message}`);
  });
}

/** This tab, a window or a screen would carry our own output, and so feed back. */
export async function captureTab() {
  const options = {
    video: { displaySurface: "browser" },
    audio: { ...UNPROCESSED, suppressLocalAudioPlayback: true },
    selfBrowserSurface: "exclude",
    monitorTypeSurfaces: "exclude",
    systemAudio: "exclude",
    windowAudio: "exclude",
  };
  const stream = await navigator.mediaDevices.getDisplayMedia(options).catch((error) => {
    const reason = error.name === "NotAllowedError" ? "try again, and choose one" : error.message;
    throw new Error(`no tab was shared: ${reason}`);
  });
  const isTab = stream.getVideoTracks()[0]?.getSettings().displaySurface === "browser";
  if (!isTab || !stream.getAudioTracks().length) {
    release(stream);
    throw new Error("no tab's sound was shared: choose a tab, and switch on sharing its audio");
  }
  // A browser shares no sound without a picture, but that may then be dropped.
  for (const track of stream.getVideoTracks()) track.stop();
  return stream;
}

/** A browser names its devices only once the page may use the microphone. */
export async function listInputs() {
  const devices = await navigator.mediaDevices.enumerateDevices();
  return devices
    .filter(({ kind, label, deviceId }) => kind === "audioinput" && label && deviceId !== "default")
    .map(({ deviceId, label }) => ({ id: deviceId, name: label }));
}
