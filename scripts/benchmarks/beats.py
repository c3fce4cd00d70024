"""How long it takes to find a song's beats once it is separated, against the separation."""

from argparse import Namespace

import librosa
from threadpoolctl import threadpool_limits

from benchmarks import best_time, row, song
from streamhpss import demo, separate
from streamhpss.practice.beats import beats_of
from streamhpss.practice.beats.network import activations_of, shipped_weights
from streamhpss.practice.beats.spectrograms import spectrogram_of_blocks

SECONDS = 180


def run(_arguments: Namespace) -> dict:
    print(f"\nBeats of {SECONDS} s of stereo; the target is at most half of the separation's time")
    audio = song(SECONDS)
    stems = separate(audio, demo.RATE)

    def find() -> None:
        spectrogram = spectrogram_of_blocks([(stems.percussive, stems.harmonic)], demo.RATE)
        beats_of(activations_of(spectrogram, shipped_weights()))

    with threadpool_limits(1):
        times = {
            "separation": best_time(lambda: separate(audio, demo.RATE), warm=False),
            "beats": best_time(find),
            "librosa": best_time(lambda: librosa.beat.beat_track(y=audio.mean(1), sr=demo.RATE)),
        }
    for name, seconds in times.items():
        row(name, f"{seconds:.2f} s", f"{seconds / times['separation']:.2f}")
    return times
