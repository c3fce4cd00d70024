"""A session whose audio callback the test calls itself, in place of a device."""

import json
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from signals import RATE
from streamhpss.engine.blocks import BlockEngine
from streamhpss.live.audio.callback import Callback
from streamhpss.live.audio.devices import Device, Route
from streamhpss.live.practice.playlist import PlaybackOptions
from streamhpss.live.session import Session, Setup
from streamhpss.methods.settings import Settings

BLOCK = 256
_SEPARATION_TIMEOUT_SECONDS = 200


def through_json(value):
    return json.loads(json.dumps(value, allow_nan=False))


class Remote:
    """A session as it would be across a socket: only JSON passes, in either direction."""

    def __init__(self, session):
        self.snapshot = lambda after_notice=0: through_json(session.snapshot(after_notice))
        self.send = lambda message: through_json(session.send(through_json(message)))


def send(session, command, /, **arguments):
    return Remote(session).send({"command": command, **arguments})


def notices(session):
    return [notice["text"] for notice in session.snapshot()["notices"]]


class Deck:
    """With songs, use it in a ``with`` block. ``options`` are parameters."""

    def __init__(
        self,
        *songs,
        playback=None,
        channels=2,
        inputs=None,
        latency=None,
        interactive=False,
        **options,
    ):
        self.inputs = channels * (not songs) if inputs is None else inputs
        latency = latency or (None if songs else "normal")
        setup = Setup(
            latency=latency,
            songs=songs,
            playback=playback or PlaybackOptions(),
            input="card" if self.inputs else None,
            record=Path("unused"),
            interactive=interactive,
        )
        settings = Settings.resolve(**options)
        self.session = Session(setup, settings, print)
        self.shared = self.session.shared
        self.status = self.shared.status
        # No recorder is started, but the callback fills the recording's ring.
        self.status.recording = True
        card = Device(0, "card", "JACK", inputs=self.inputs, outputs=2, rate=RATE)
        route = Route(card if self.inputs else None, card, channels, RATE)
        self.session.link.route = route
        engine = BlockEngine(RATE, channels, settings, latency) if latency else None
        self.delay = engine.grid.latency if engine else 0
        self.callback = Callback(route, self.shared, engine)
        self.callback.is_audible = True
        self._stack = ExitStack()
        self.session._open_input(self._stack)
        self.player = self.session.player
        if self.player:
            self.callback.master_fade.level = 1.0
            self.player.connect(self.shared.song_ring(channels), RATE, self.delay / RATE)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stack.close()

    @property
    def notices(self):
        return notices(self.session)

    @property
    def song(self):
        return Remote(self.session).snapshot()["song"]

    def send(self, command, /, **arguments):
        return send(self.session, command, **arguments)

    def set(self, **values):
        for name, value in values.items():
            self.send("set", name=name, value=value)

    def play(self, audio, sizes=(BLOCK,)):
        """The output for this input, in blocks of each of ``sizes`` in turn."""
        audio = np.ascontiguousarray(audio, np.float32)
        out = np.empty((len(audio), 2), np.float32)
        start = 0
        turn = 0
        while start < len(audio):
            block = slice(start, start + sizes[turn % len(sizes)])
            if self.player:
                self._feed()
            self.callback.run(audio[block], out[block], False)
            start = block.stop
            turn += 1
        return out

    def listen(self, seconds):
        return self.play(np.zeros((int(seconds * RATE), self.inputs)))

    def _feed(self):
        """Wait until the song is buffered, so that a slow separation leaves no gap."""
        deadline = time.monotonic() + _SEPARATION_TIMEOUT_SECONDS
        while self.player.feed() or not self.player.is_buffered:
            assert time.monotonic() < deadline
            time.sleep(1e-4)
