"""Headless Chromium, for the tests and the benchmark of the pages."""

import contextlib
import shutil
from collections.abc import Iterator

from playwright.sync_api import Browser, sync_playwright

_PROGRAMS = ("chromium", "chromium-browser", "google-chrome")
_FLAGS = (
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
    with sync_playwright() as playwright:
        arguments = [*_FLAGS, *flags]
        with playwright.chromium.launch(executable_path=chromium_path(), args=arguments) as browser:
            yield browser
