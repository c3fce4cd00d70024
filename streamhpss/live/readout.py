"""Values in words, for the panel and the status line."""

import math

from streamhpss.live.session import Session


def decibels(value: float) -> str:
    return "silent" if value == -math.inf else f"{value:+.1f} dB".replace("+0.0", "0.0")


def clock(seconds: float) -> str:
    return f"{int(seconds // 60)}:{int(seconds % 60):02}"


def health(session: Session) -> str:
    load, xruns = session.meters.load, session.shared.state.xruns
    return f"delay {1000 * session.delay:.0f} ms  load {load:.0%}  xruns {xruns}"


def status_line(session: Session) -> str:
    settings, player = session.desk.settings, session.player
    seconds = player.position if player else session.shared.state.frames / session.link.route.rate
    faders = "  ".join(
        f"{label} {'muted' if settings[f'{stem}_mute'] else decibels(settings[f'{stem}_db'])}"
        for label, stem in (("drums", "percussive"), ("rest", "harmonic"))
    )
    state = "bypassed" if settings["bypass"] else faders
    return f"{clock(seconds)}  {state}  {health(session)}  {session.preset_label}"
