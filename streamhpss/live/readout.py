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
        words += ["paused"] * player.is_paused + [f"speed {passage.speed:.0%}"] * (
            passage.speed != 1
        )
        words += [
            f"loop {clock(passage.first)}-{clock(passage.end or player.duration)}"
        ] * passage.loops
        words += ["INPUT MUTED"] * (not status.monitoring)
    if settings["bypass"]:
        words.append("bypassed")
    else:
        words += ["OUTPUT MUTED"] * (settings["output_db"] == -math.inf)
        for label, stem in (("drums", "percussive"), ("rest", "harmonic")):
            words.append(
                f"{label} "
                f"{'muted' if settings[f'{stem}_mute'] else decibels(settings[f'{stem}_db'])}"
            )
    return "  ".join([*words, health(session), session.preset_label])
