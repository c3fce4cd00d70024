"""A callback with its controls and player, driven by hand in place of a device."""

import time

import numpy as np

from signals import RATE
from streamhpss.engine.blocks import BlockEngine
from streamhpss.live.audio.callback import Callback
from streamhpss.live.audio.devices import Device, Route
from streamhpss.live.audio.shared import Shared
from streamhpss.live.controls import Controls
from streamhpss.live.practice.player import Player
from streamhpss.live.practice.playlist import Playlist, Wishes
from streamhpss.methods.settings import Settings

BLOCK = 256


class Deck:
    def __init__(self, *songs, wishes=None, channels=2, inputs=None, latency=None, **options):
        self.inputs = channels * (not songs) if inputs is None else inputs
        latency = latency or (None if songs else "normal")
        self.shared, self.notices = Shared(bool(songs), bool(self.inputs), True), []
        self.status, settings = self.shared.status, Settings.resolve(**options)
        self.controls = Controls(settings, self.status, bool(latency), self.notices.append)
        card = Device(0, "card", "JACK", self.inputs, 2, RATE)
        route = Route(card if self.inputs else None, card, channels, RATE)
        engine = BlockEngine(RATE, channels, settings, latency) if latency else None
        self.callback = Callback(route, self.shared, engine)
        self.delay = engine.grid.latency if engine else 0
        self.callback.is_open, self.status.monitoring, self.player = True, True, None
        if songs:
            self.callback.master.level = 1.0
            playlist = Playlist(songs, wishes or Wishes(), self.notices.append)
            self.player = Player(
                playlist, self.controls, self.status, not latency, self.notices.append
            )
            self.player.start()
            self.player.connect(self.shared.song(channels), RATE, self.delay / RATE)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.player.close()

    def play(self, audio, sizes=(BLOCK,)):
        audio = np.ascontiguousarray(audio, np.float32)
        out, start, turn = np.empty((len(audio), 2), np.float32), 0, 0
        while start < len(audio):
            piece, turn = slice(start, start + sizes[turn % len(sizes)]), turn + 1
            if self.player:
                self._feed()
            self.callback.run(audio[piece], out[piece], False)
            start = piece.stop
        return out

    def listen(self, seconds):
        return self.play(np.zeros((int(seconds * RATE), self.inputs)))

    def _feed(self):
        """Time stands still while the song is separated."""
        deadline = time.monotonic() + 200
        while self.player.feed() or not self.player.is_primed:
            assert time.monotonic() < deadline
            time.sleep(1e-4)
