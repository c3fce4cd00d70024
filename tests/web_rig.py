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
# Whatever reaches a real-time context's speakers also reaches `listen`, which records it.
_LISTENER = """
const taps = new Map();
const connect = AudioNode.prototype.connect;
const RECORDER = `registerProcessor("recorder", class extends AudioWorkletProcessor {
  process([input]) { this.port.postMessage(input); return true; }
})`;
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
window.listen = async (seconds) => {
  const context = lastContext;
  const tap = taps.get(context);
  tap.loaded ??= context.audioWorklet.addModule(
    URL.createObjectURL(new Blob([RECORDER], { type: "text/javascript" })),
  );
  await tap.loaded;
  const options = { numberOfOutputs: 0, channelCount: 2, channelCountMode: "explicit" };
  const recorder = new AudioWorkletNode(context, "recorder", options);
  const length = 128 * Math.ceil((seconds * context.sampleRate) / 128);
  const channels = [new Float32Array(length), new Float32Array(length)];
  let at = 0;
  tap.connect(recorder);
  await new Promise((resolve) => {
    recorder.port.onmessage = ({ data }) => {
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
        self.browser = browser
        self.address = address
        self.folder = folder
        self.paths = paths

    @contextlib.contextmanager
    def page(self, name="", **options):
        """A new visitor's page. It may meet no uncaught error, and fetch nothing from elsewhere."""
        faults = []
        with self.browser.new_context(**options) as context:
            context.set_default_timeout(60_000)
            context.add_init_script(_HELPERS + _LISTENER)
            page = context.new_page()
            page.on("pageerror", faults.append)
            page.requests = []
            page.on("request", lambda request: page.requests.append(request))
            page.goto(self.address + name)
            yield page
        assert not faults
        for request in page.requests:
            assert request.method == "GET"
            assert request.url.startswith((self.address, "blob:", "data:"))


@contextlib.contextmanager
def site(request, *flags):
    """For a module's fixture, since Playwright blocks asyncio in its thread while it is open."""
    need_zig()
    need(chromium_path(), "apt install chromium")

    def build(root):
        return root, build_plugin("--target", "web", "-o", root / SUBFOLDER)[0]

    root, paths = once_for_all_workers(request, "site", build)
    with static_host(root) as address, chromium("--disable-audio-output", *flags) as browser:
        yield Site(browser, f"{address}{SUBFOLDER.replace(' ', '%20')}/", root / SUBFOLDER, paths)
