"""What a session takes over, in a program that runs one session after another."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from streamhpss.live.midi.listener import MidiListener
from streamhpss.live.notices import NoticeLog
from streamhpss.live.practice.playlist import Bookmark
from streamhpss.live.recorder import Recorder


@dataclass(frozen=True, kw_only=True)
class Handover:
    """Such a session can also be given more songs, and can start a recording at any time.

    - ``midi`` is open, and stays open afterwards, so that what is patched into it stays too.
    - ``given`` names the parameters that the user asked for. The settings cannot tell, since they
      also hold the faders of the earlier sessions.
    - ``take_folder`` says where the next recording goes, and ``on_recorded`` gets each recorder
      once its files are complete.
    - Without ``has_sound`` no device is opened, and songs are only separated and shown.
    """

    notices: NoticeLog
    midi: MidiListener
    given: frozenset[str]
    take_folder: Callable[[], Path]
    on_recorded: Callable[[Recorder], None]
    bookmark: Bookmark | None = None
    has_sound: bool = True
