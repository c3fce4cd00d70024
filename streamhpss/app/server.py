"""The web server, on a thread of its own, so that the main thread keeps Ctrl-C."""

import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn

# uvicorn imports it only once it runs, and would then just refuse every socket.
import websockets  # noqa: F401
from starlette.types import ASGIApp

_MAX_MESSAGE_BYTES = 2**16
# How long an upload or a download may hold up the end.
_SHUTDOWN_SECONDS = 1
_JOIN_SECONDS = 5


@contextmanager
def serving(app: ASGIApp, listener: socket.socket) -> Iterator[None]:
    config = uvicorn.Config(
        app,
        # Windows's default loop prints a traceback whenever a browser drops a connection.
        loop="asyncio:SelectorEventLoop",
        http="h11",
        ws="websockets-sansio",
        lifespan="off",
        ws_max_size=_MAX_MESSAGE_BYTES,
        ws_per_message_deflate=False,
        timeout_graceful_shutdown=_SHUTDOWN_SECONDS,
        proxy_headers=False,
        server_header=False,
        log_config=None,
        # Below this, it logs each request with its secret, and each stray packet.
        log_level=logging.ERROR,
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    thread.start()
    try:
        yield
    finally:
        # It would report each request that the end cuts short.
        logging.getLogger("uvicorn.error").setLevel(logging.CRITICAL)
        server.should_exit = True
        thread.join(_JOIN_SECONDS)
