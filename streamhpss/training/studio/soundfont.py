"""Playing notes on a SoundFont, through FluidSynth's library."""

import ctypes
import ctypes.util
import functools
from pathlib import Path

import numpy as np

from streamhpss.errors import StreamhpssError
from streamhpss.training.studio.scores import Note
from streamhpss.training.studio.sound import RATE, Sound

FONTS = {
    "fluid": "/usr/share/sounds/sf2/FluidR3_GM.sf2",
    "musescore": "/usr/share/sounds/sf3/MuseScore_General_Lite.sf3",
    "timgm": "/usr/share/sounds/sf2/TimGM6mb.sf2",
    "black-pearl": "/usr/share/sounds/sf2/Black_Pearl_4_LV2.sf2",
    "red-zeppelin": "/usr/share/sounds/sf2/Red_Zeppelin_4_LV2.sf2",
}
DRUM_BANK = 128
_BLOCK = 64


class SoundFont:
    """A loaded font. Loading takes seconds, so get one from `font`."""

    def __init__(self, path: str) -> None:
        library = ctypes.util.find_library("fluidsynth")
        if library is None or not Path(path).exists():
            raise StreamhpssError(f"FluidSynth or {path} is missing: see docs/training.md")
        self._fluid = fluid = ctypes.CDLL(library)
        fluid.new_fluid_settings.restype = fluid.new_fluid_synth.restype = ctypes.c_void_p
        settings = ctypes.c_void_p(fluid.new_fluid_settings())
        for effect in (b"synth.reverb.active", b"synth.chorus.active"):
            fluid.fluid_settings_setint(settings, effect, 0)
        self._synth = ctypes.c_void_p(fluid.new_fluid_synth(settings))
        self._font = fluid.fluid_synth_sfload(self._synth, path.encode(), 0)

    def play(self, notes: list[Note], seconds: float, program: int, bank: int = 0) -> Sound:
        """Render notes whose times are in seconds."""
        fluid = self._fluid
        synth = self._synth
        fluid.fluid_synth_all_sounds_off(synth, -1)
        if fluid.fluid_synth_program_select(synth, 0, self._font, bank, program):
            raise StreamhpssError(f"the SoundFont has no program {program} in bank {bank}")
        length = int(seconds * RATE)
        # FluidSynth renders in blocks. Asking for whole ones leaves no samples for the next call.
        stereo = np.zeros((2, length + -length % _BLOCK), np.float32)
        events = [(note.start, note.pitch, max(int(note.velocity * 127), 1)) for note in notes]
        events += [(note.start + max(note.length - 1e-3, 5e-3), note.pitch, 0) for note in notes]
        done = 0
        for time, pitch, velocity in [*sorted(events), (seconds + 1, 0, 0)]:
            until = min(max(int(time * RATE), done), stereo.shape[1])
            left, right = (ctypes.c_void_p(side[done:].ctypes.data) for side in stereo)
            fluid.fluid_synth_write_float(synth, until - done, left, 0, 1, right, 0, 1)
            fluid.fluid_synth_noteon(synth, 0, int(pitch), velocity)
            done = until
        return stereo[0, :length] + stereo[1, :length]


@functools.cache
def font(name: str) -> SoundFont:
    return SoundFont(FONTS[name])
