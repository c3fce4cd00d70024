"""The build for the web, on a static host, in Chromium."""

import base64
import contextlib

import numpy as np
from scipy.signal import correlate

from browser_rig import chromium, chromium_path, static_host
from needs import need
from plugin_rig import build_plugin, need_zig, once_for_all_workers

# It must work from any folder of a host.
SUBFOLDER = "some folder/fader"
# The page's side of `decoded` and `encoded`.
_HELPERS = """
window.fromBase64 = (text) =>
  new Float32Array(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
window.toBase64 = (floats) =>
  btoa(Array.from(new Uint8Array(floats.buffer), (byte) => String.fromCharCode(byte)).join(""));
"""
_RECORDER = """registerProcessor("recorder", class extends AudioWorkletProcessor {
  process([input]) { this.port.postMessage(input); return true; }
})"""
# Whatever reaches a real-time context's speakers also reaches `listen`, which records it.
_LISTENER = """
const taps = new Map();
const connect = AudioNode.prototype.connect;
window.AudioContext = class extends AudioContext {
  constructor(options) {
    super(options);
    taps.set(this, new GainNode(this));
    window.lastContext = this;
  }
};
AudioNode.prototype.connect = function (target, ...rest) {
  if (target === this.context.destination && taps.has(this.context)) {
    connect.call(this, taps.get(this.context), ...rest);
  }
  return connect.call(this, target, ...rest);
};
window.listen = async (seconds, { fromFirstSound } = {}) => {
  const context = lastContext;
  const tap = taps.get(context);
  tap.loaded ??= context.audioWorklet.addModule("/recorder.js");
  await tap.loaded;
  const options = { numberOfOutputs: 0, channelCount: 2, channelCountMode: "explicit" };
  const recorder = new AudioWorkletNode(context, "recorder", options);
  const length = 128 * Math.ceil((seconds * context.sampleRate) / 128);
  const channels = [new Float32Array(length), new Float32Array(length)];
  let at = 0;
  tap.connect(recorder);
  await new Promise((resolve) => {
    recorder.port.onmessage = ({ data }) => {
      if (fromFirstSound && !at && !data[0]?.some(Boolean)) return;
      data.forEach((block, channel) => channels[channel].set(block, at));
      if ((at += 128) === length) resolve(recorder.port.close());
    };
  });
  tap.disconnect(recorder);
  return channels.map(toBase64);
};
"""


def encoded(audio):
    return [base64.b64encode(channel.astype("<f4").tobytes()).decode() for channel in audio.T]


def decoded(channels):
    return np.column_stack([np.frombuffer(base64.b64decode(text), "<f4") for text in channels])


def listen(page, seconds):
    """The next stereo sound that the page sends to its speakers."""
    return decoded(page.evaluate("seconds => listen(seconds)", seconds))


def aligned(recorded, song):
    """The part of ``song`` that matches a recording best."""
    energy = np.square(song[:, 0], dtype=float).cumsum()
    energies = energy[len(recorded) - 1 :] - np.pad(energy, (1, 0))[: -len(recorded)]
    start = (correlate(song[:, 0], recorded[:, 0], "valid") / np.sqrt(energies + 1e-3)).argmax()
    return start, song[start : start + len(recorded)]


class Site:
    """``folder`` is served at ``address``, and ``paths`` are what its build printed."""

    def __init__(self, browser, address, folder, paths):
        # Its pages share a cache, which makes them load several times as fast.
        self.context = browser.new_context(viewport={"width": 1100, "height": 640})
        self.context.set_default_timeout(60_000)
        self.context.add_init_script(_HELPERS + _LISTENER)
        self.address = address
        self.folder = folder
        self.paths = paths

    @contextlib.contextmanager
    def page(self, name=""):
        """A new page. It may meet no error, and fetch nothing from elsewhere."""
        faults = []
        with self.context.new_page() as page:
            page.on("pageerror", lambda error: faults.append(error.stack or error.message))
            page.on("console", lambda line: "Content Sec" in line.text and faults.append(line.text))
            page.requests = []
            page.on("request", lambda request: page.requests.append(request))
            page.goto(self.address + name)
            yield page
        assert not faults, faults
        for request in page.requests:
            assert request.method == "GET"
            is_recorder = request.url.endswith("/recorder.js")
            assert is_recorder or request.url.startswith((self.address, "blob:", "data:"))


@contextlib.contextmanager
def site(request, *flags):
    """For a module's fixture, since Playwright blocks asyncio in its thread while it is open."""
    need_zig()
    need(chromium_path(), "apt install chromium")

    def build(root):
        (root / "recorder.js").write_text(_RECORDER)
        return root, build_plugin("--target", "web", "-o", root / SUBFOLDER)[0]

    root, paths = once_for_all_workers(request, "site", build)
    with static_host(root) as address, chromium(*flags) as browser:
        yield Site(browser, f"{address}{SUBFOLDER.replace(' ', '%20')}/", root / SUBFOLDER, paths)
