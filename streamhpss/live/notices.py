"""Messages for the user. They are numbered, so that every front end can show each of them once."""

import threading
from collections import deque
from collections.abc import Iterable

from streamhpss.live.snapshot import Notice

MAX_NOTICES = 200


class NoticeLog:
    """A session's most recent notices. Any thread may add or read, and reading removes nothing."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._recent: deque[tuple[int, str]] = deque(maxlen=MAX_NOTICES)
        self.count = 0
        self.withdrawn: tuple[str, ...] = ()

    def add(self, text: str) -> None:
        with self._lock:
            self.count += 1
            self._recent.append((self.count, text))

    def withdraw(self, text: str) -> None:
        """Say that a notice is no longer true."""
        with self._lock:
            self.withdrawn = (*self.withdrawn, text)[-MAX_NOTICES:]

    def after(self, number: int) -> list[Notice]:
        with self._lock:
            return [{"number": n, "text": text} for n, text in self._recent if n > number]


class Inbox:
    """One front end's queue of the notices that it has yet to show."""

    def __init__(self) -> None:
        self.unread: deque[str] = deque(maxlen=MAX_NOTICES)
        self.last_number = 0

    def collect(self, notices: Iterable[Notice]) -> int:
        """Queue the notices that are new to this inbox, and return how many there were."""
        new = [notice for notice in notices if notice["number"] > self.last_number]
        for notice in new:
            self.unread.append(notice["text"])
            self.last_number = notice["number"]
        return len(new)
