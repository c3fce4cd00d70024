"""``streamhpss app``."""

import json
import secrets
import sys
import threading
import time
import webbrowser
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING

import click

from streamhpss.atomic import replacing
from streamhpss.cli.live import LiveOptions, live_options
from streamhpss.cli.terminal import print_message, print_path, print_result
from streamhpss.errors import StreamhpssError
from streamhpss.interrupts import handle_termination

if TYPE_CHECKING:
    from streamhpss.app.backend import App
    from streamhpss.app.snapshot import RemoteState

_SECRET_BYTES = 16
_STEP_SECONDS = 0.05


@click.command("app")
@click.option(
    "--port",
    metavar="N",
    type=click.IntRange(0, 65_535),
    help="The port to listen on; 0 is any free one.  [default: 8470, or else any free one]",
)
@click.option("--lan", is_flag=True, help="Let a phone on the same network be the remote.")
@click.option("--no-browser", is_flag=True, help="Print the page's address, but do not open it.")
@live_options
def command(live: LiveOptions, port: int | None, lan: bool, no_browser: bool) -> None:
    """Open the drum fader as a page in your browser.

    Drop a song on the page, loop a passage, turn the drums down and play along. The computer's
    sound card plays. The first line that it prints is the page's address.
    """
    from streamhpss.app import network
    from streamhpss.app.backend import App
    from streamhpss.app.routes import web_app
    from streamhpss.app.scratch import scratch_folder
    from streamhpss.app.server import serving
    from streamhpss.live.quiet import native_messages_hidden
    from streamhpss.methods import check_settings

    setup = live.setup
    has_stream = bool(live.latency or setup.system or (setup.input and not setup.songs))
    check_settings(live.settings, streaming=has_stream)
    secret = secrets.token_urlsafe(_SECRET_BYTES)
    with ExitStack() as stack:
        listener = stack.enter_context(network.listen(port, lan=lan))
        port = listener.getsockname()[1]
        address = network.page_address(network.LOOPBACK, port, secret)
        hosts = network.lan_addresses() if lan else []
        remotes = [network.page_address(host, port, secret) for host in hosts]
        remote = _remote_state(remotes[0]) if remotes else None
        stack.enter_context(native_messages_hidden())
        app = App(
            setup,
            live.settings,
            live.latency,
            scratch=stack.enter_context(scratch_folder()),
            remote=remote,
            print_message=print_message,
            print_path=print_path,
        )
        server_stack = stack.enter_context(ExitStack())
        # The app closes first, so that the pages learn why the server goes.
        stack.callback(app.close)
        app.start()
        server_stack.enter_context(serving(web_app(app, secret), listener))
        with suppress(KeyboardInterrupt):
            print_result(address)
            if lan:
                _print_remotes(remote, remotes[1:])
            print_message("the page is at the first address; Ctrl-C stops")
            if not no_browser:
                # With a browser that runs in the terminal, this would not return.
                threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
            _run(app, setup.seconds)
        # A second Ctrl-C must not cut short the fade-out, or the end of a recording.
        handle_termination(lambda *_: None)
    if live.report:
        if app.runner.last_heard is None:
            raise StreamhpssError(f"{live.report}: there was no sound to report on")
        with replacing(live.report) as draft:
            draft.write_text(json.dumps(app.runner.last_heard.report(), indent=2) + "\n")


def _remote_state(address: str) -> "RemoteState":
    from streamhpss.app import qr

    return {"address": address, "qr": qr.rows(address)}


def _print_remotes(remote: "RemoteState | None", others: list[str]) -> None:
    from streamhpss.app import qr

    if remote is None:
        print_message("warning: this computer is on no network, so no phone can reach it")
        return
    print_message(f"for a phone on the same network: {remote['address']}")
    for address in others:
        print_message(f"or, on another of this computer's networks: {address}")
    # A terminal that cannot print blocks still has the address, and the page has the code too.
    with suppress(UnicodeEncodeError):
        for line in qr.lines(remote["qr"]):
            line.encode(sys.stderr.encoding)
            click.secho(line, err=True, fg="black", bg="bright_white")


def _run(app: "App", seconds: float | None) -> None:
    """Until Ctrl-C, or until ``seconds`` after the first source has opened."""
    printed = 0
    deadline = None
    while deadline is None or time.monotonic() < deadline:
        app.runner.woken.clear()
        app.step()
        if deadline is None and seconds is not None:
            deadline = time.monotonic() + seconds
        for notice in app.notices.after(printed):
            print_message(notice["text"])
            printed = notice["number"]
        app.runner.woken.wait(_STEP_SECONDS)
