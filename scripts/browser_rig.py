"""Headless Chromium and a static web server, for the tests and the benchmark of the pages."""

import contextlib
import functools
import shutil
import threading
from collections.abc import Iterator
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from playwright.sync_api import Browser, sync_playwright

_PROGRAMS = ("chromium", "chromium-browser", "google-chrome")
_FLAGS = (
    "--disable-audio-output",
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)


def chromium_path() -> str | None:
    return next(filter(None, map(shutil.which, _PROGRAMS)), None)


@contextlib.contextmanager
def chromium(*flags: str) -> Iterator[Browser]:
    """The system's own Chromium, so that Playwright downloads none."""
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(
            executable_path=chromium_path(),
            args=[*_FLAGS, *flags],
            # Playwright's muting would also silence a tab that another one captures.
            ignore_default_args=["--mute-audio"],
        ) as browser,
    ):
        yield browser


class _PlainHandler(SimpleHTTPRequestHandler):
    """It knows only the MIME types that a browser insists on, and logs nothing."""

    def guess_type(self, path: str) -> str:
        is_known = path.endswith((".html", ".js", ".css", ".svg"))
        return super().guess_type(path) if is_known else "application/octet-stream"

    def log_message(self, *_: object) -> None:
        pass


@contextlib.contextmanager
def static_host(folder: Path) -> Iterator[str]:
    """Serve a folder on loopback with no special headers, and yield its address."""
    handler = functools.partial(_PlainHandler, directory=folder)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/"
        finally:
            server.shutdown()
