"""A process that outlives the session, however that ends, and restores the computer's sound."""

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

_STREAM_TIMEOUT_SECONDS = 1.5
_POLL_SECONDS = 0.02
_READY = b"!"


def restore() -> None:
    with suppress(StreamhpssError), pulse.connected() as server:
        # Removing our sink would move our input to a microphone, so wait for our streams to end.
        deadline = time.monotonic() + _STREAM_TIMEOUT_SECONDS
        while sink.has_own_streams(server) and time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS)
        for stream in server.client.sink_input_list():
            if sink.is_ours(stream) and sink.has_own_streams(server):
                server.client.sink_input_mute(stream.index, True)
        sink.remove(server)


def start(lock: socket.socket) -> socket.socket:
    """Start a watchdog that shares ``lock``. It calls `restore` when the returned socket closes."""
    ours, theirs = socket.socketpair()
    # The program goes in through a pipe, so that "pkill -f streamhpss" misses the watchdog.
    program = (
        f"import sys; sys.path = {sys.path!r}; from {__name__} import main; main({theirs.fileno()})"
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
    if ours.recv(1) != _READY:
        raise StreamhpssError("could not start the process that restores the sound after a crash")
    return ours


def main(descriptor: int) -> None:
    # Detach from the parent, to survive even when its whole process tree is killed.
    if os.fork():
        os._exit(0)
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    with socket.socket(fileno=descriptor) as session, suppress(OSError):
        session.sendall(_READY)
        session.recv(1)
    restore()
