"""The panel's connection to its back end, which all of its widgets share."""

import time
from typing import Any

from streamhpss.errors import StreamhpssError
from streamhpss.live.notices import Inbox
from streamhpss.live.snapshot import Backend

# A notice stays at least this long before the next in the queue replaces it.
_NOTICE_SECONDS = 3.0


class Client:
    """``state`` is the latest snapshot, and ``message`` the text of the panel's notice line."""

    def __init__(self, backend: Backend, inbox: Inbox) -> None:
        self._backend = backend
        self._inbox = inbox
        self.message = ""
        self._keep_message_until = 0.0
        self._fetch()

    def refresh(self) -> None:
        """Take a new snapshot, and move on to the next notice if it is time."""
        self._fetch()
        if self.message in self.state["withdrawn_notices"]:
            self.prompt("")
        if self._inbox.unread and time.monotonic() >= self._keep_message_until:
            self._show(self._inbox.unread.popleft())

    def can(self, command: str) -> bool:
        return command in self.state["commands"]

    def query(self, command: str, /, **arguments: object) -> Any:
        """Send a command that only reads, and return its reply."""
        return self._backend.send({"command": command, **arguments})

    def send(self, command: str, /, **arguments: object) -> None:
        """Send a command. Its refusal, or a notice that it causes, goes ahead of older notices."""
        # Notices that came before the command are queued first, so they are not taken for its own.
        self._fetch()
        try:
            self._backend.send({"command": command, **arguments})
        except StreamhpssError as error:
            self._show(str(error))
        else:
            if self._fetch():
                self._show(self._inbox.unread.pop())

    def prompt(self, text: str) -> None:
        """Show a hint, which any notice may replace at once."""
        self.message = text
        self._keep_message_until = 0.0

    def _fetch(self) -> int:
        """Returns the number of new notices."""
        self.state = self._backend.snapshot(self._inbox.last_number)
        return self._inbox.collect(self.state["notices"])

    def _show(self, text: str) -> None:
        self.message = text
        self._keep_message_until = time.monotonic() + _NOTICE_SECONDS
