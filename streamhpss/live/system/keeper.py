"""A process that outlives the session, however that ends, and gives the computer its sound back."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress

from streamhpss.errors import StreamhpssError
from streamhpss.live.audio import pulse
from streamhpss.live.system import sink

_PATIENCE_SECONDS = 1.5


def restore() -> None:
    with suppress(StreamhpssError), pulse.connected() as server:
        # Without our sink the input would be moved to a microphone, so let the sound end first.
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while sink.has_own_streams(server) and time.monotonic() < deadline:
            time.sleep(0.02)
        for stream in server.client.sink_input_list():
            if sink.is_ours(stream) and sink.has_own_streams(server):
                server.client.sink_input_mute(stream.index, True)
        sink.remove(server)


def start(lock: socket.socket) -> socket.socket:
    """Start a keeper, which holds ``lock`` too.

    It acts when the socket that this gives is closed.
    """
    ours, theirs = socket.socketpair()
    # The program comes through a pipe, so that killing by name misses the keeper.
    program = (
        f"import sys; sys.path = {sys.path!r}; from {__name__} import keep; keep({theirs.fileno()})"
    )
    with theirs:
        subprocess.run(
            [sys.executable, "-"],
            input=program.encode(),
            pass_fds=(theirs.fileno(), lock.fileno()),
            start_new_session=True,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            check=False,
        )
    if ours.recv(1) != b"!":
        raise StreamhpssError("could not start the process that restores the sound after a crash")
    return ours


def keep(lifeline: int) -> None:
    # As nobody's child it also survives the killing of a whole tree of processes.
    if os.fork():
        os._exit(0)
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    with socket.socket(fileno=lifeline) as line, suppress(OSError):
        line.sendall(b"!")
        line.recv(1)
    restore()
