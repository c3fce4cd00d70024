"""The WebSocket of one page. Its messages are private to the page and the server.

The page sends ``{"id": 1, "message": {"command": ...}}``. It gets ``{"id": 1, "reply": ...}`` or
``{"id": 1, "error": "..."}``, and ``{"state": {...}}`` with the parts of the snapshot that have
changed. A state always comes before the reply to a command that changed it.
"""

import asyncio
import json
import time
from contextlib import suppress
from typing import Any

from starlette.concurrency import run_in_threadpool
from starlette.websockets import WebSocket, WebSocketDisconnect

from streamhpss.app.backend import App
from streamhpss.errors import StreamhpssError, describe

_FRAME_SECONDS = 0.04
# A page that hears nothing for a few times this long takes the connection for lost.
_HEARTBEAT_SECONDS = 1.0
_MAX_PARALLEL_QUERIES = 4
_MALFORMED = 'a message must be JSON of the form {"id": 1, "message": {"command": "..."}}'


class Snapshots:
    """One snapshot serves all pages, so that each further page costs little."""

    def __init__(self, app: App) -> None:
        self._app = app
        self._taken_at = 0.0
        self._latest: dict[str, Any] = {}
        # Notices up to this number have reached a page, so a new page does not get them.
        self.last_delivered = 0

    def get(self, *, fresh: bool) -> dict[str, Any]:
        if fresh or time.monotonic() - self._taken_at >= _FRAME_SECONDS * 0.9:
            # Each page gets its own notices.
            self._latest = self._app.snapshot(after_notice=self._app.notices.count)
            self._taken_at = time.monotonic()
        return self._latest


class Channel:
    def __init__(self, socket: WebSocket, app: App, snapshots: Snapshots) -> None:
        self._socket = socket
        self._app = app
        self._snapshots = snapshots
        self._sent: dict[str, Any] = {}
        self._sent_at = 0.0
        self._sending = asyncio.Lock()
        self._query_slots = asyncio.Semaphore(_MAX_PARALLEL_QUERIES)
        # A page that has lost its connection gives back the ``last_notice`` of its state.
        after = socket.query_params.get("after", "")
        is_number = after.isascii() and after.isdecimal() and len(after) < 10
        self._last_notice = int(after) if is_number else snapshots.last_delivered

    async def run(self) -> None:
        await self._socket.accept()
        # Sending on a socket that has closed raises one of these.
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._send_states())
                await self._receive(tasks)
        except* (WebSocketDisconnect, RuntimeError, OSError):
            pass

    async def _send_states(self) -> None:
        while True:
            await self._send_state(fresh=False)
            await asyncio.sleep(_FRAME_SECONDS)

    async def _send_state(self, *, fresh: bool) -> None:
        async with self._sending:
            # In this order, a failure never shows in the state before the notice that explains it.
            snapshot = self._snapshots.get(fresh=fresh)
            notices = self._app.notices_after(self._last_notice)
            if notices:
                self._last_notice = notices[-1]["number"]
            own = {"notices": notices, "last_notice": self._last_notice}
            state = snapshot | own
            sent = self._sent
            changes = {
                key: value
                for key, value in state.items()
                if key not in sent or (value is not sent[key] and value != sent[key])
            }
            if not changes and time.monotonic() - self._sent_at < _HEARTBEAT_SECONDS:
                return
            self._sent = state
            self._sent_at = time.monotonic()
            await self._socket.send_text(json.dumps({"state": changes}, separators=(",", ":")))
            if notices:
                delivered = max(self._snapshots.last_delivered, self._last_notice)
                self._snapshots.last_delivered = delivered

    async def _receive(self, tasks: asyncio.TaskGroup) -> None:
        """Commands run in the order of their arrival, but never wait for a query."""
        while (event := await self._socket.receive())["type"] == "websocket.receive":
            request = None
            with suppress(ValueError, RecursionError):
                request = json.loads(event.get("text") or "")
            if not (isinstance(request, dict) and isinstance(request.get("id"), int)):
                await self._reply({"id": None, "error": _MALFORMED})
                continue
            message = request.get("message")
            if isinstance(message, dict) and str(message.get("command")).startswith("get_"):
                await self._query_slots.acquire()
                tasks.create_task(self._answer_query(request["id"], message))
            else:
                answer = await self._carry_out(message)
                await self._send_state(fresh=True)
                await self._reply({"id": request["id"], **answer})
        raise WebSocketDisconnect

    async def _answer_query(self, id: int, message: object) -> None:
        try:
            await self._reply({"id": id, **await self._carry_out(message)})
        finally:
            self._query_slots.release()

    async def _carry_out(self, message: object) -> dict[str, Any]:
        try:
            return {"reply": await run_in_threadpool(self._app.send, message)}
        except StreamhpssError as error:
            return {"error": str(error)}
        except Exception as error:
            return {"error": self._app.for_page(describe(error))}

    async def _reply(self, answer: dict[str, Any]) -> None:
        async with self._sending:
            await self._socket.send_text(json.dumps(answer, separators=(",", ":")))
