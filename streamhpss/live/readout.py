"""Values in words, for the panel and the status line."""

import math

from streamhpss.live.practice.passage import clock
from streamhpss.live.session import Session


def decibels(value: float) -> str:
    return "silent" if value == -math.inf else f"{value:+.1f} dB".replace("+0.0", "0.0")


def health(session: Session) -> str:
    load, xruns = session.meters.load, session.shared.status.xruns
    return f"delay {1000 * session.delay:.0f} ms  load {load:.0%}  xruns {xruns}"


def status_line(session: Session) -> str:
    settings, player, status = session.controls.settings, session.player, session.shared.status
    words = [clock(player.position if player else status.frames / session.link.route.rate)]
    if player:
        passage = player.passage
        if player.is_paused:
            words.append("paused")
        if passage.speed != 1:
            words.append(f"speed {passage.speed:.0%}")
        if passage.loops:
            words.append(f"loop {clock(passage.first)}-{clock(passage.end or player.duration)}")
        if not status.monitoring:
            words.append("INPUT MUTED")
    if settings["bypass"]:
        words.append("bypassed")
    else:
        if settings["output_db"] == -math.inf:
            words.append("OUTPUT MUTED")
        for label, stem in (("drums", "percussive"), ("rest", "harmonic")):
            level = "muted" if settings[f"{stem}_mute"] else decibels(settings[f"{stem}_db"])
            words.append(f"{label} {level}")
    return "  ".join([*words, health(session), session.preset_label])
