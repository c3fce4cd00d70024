"""Who may talk to the server, and what a browser may do with its replies."""

import secrets
import socket

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_FORBIDDEN = 403
_HTTP_PORT = 80
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    # Older Safaris do not count a WebSocket as 'self'.
    "connect-src 'self' ws://{host}; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'"
)
_HEADERS = {
    # The secret is in the page's address.
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


class Guard:
    """ASGI middleware. Every request needs the secret, but for a GET of one of ``public_paths``.

    Another site can point its own name at this computer, so the `Host` must be one of ours. And it
    can open a WebSocket to any address, so an `Origin` must be the page's own.
    """

    def __init__(self, app: ASGIApp, secret: str, public_paths: frozenset[str]) -> None:
        self._app = app
        self._secret = secret.encode()
        self._public_paths = public_paths
        name = socket.gethostname().lower()
        self._names = {"localhost", name, f"{name.partition('.')[0]}.local"}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        connection = HTTPConnection(scope)
        if refusal := self._refusal(connection):
            if scope["type"] == "websocket":
                await send({"type": "websocket.close"})
            else:
                await PlainTextResponse(refusal, _FORBIDDEN, _HEADERS)(scope, receive, send)
            return
        policy = _POLICY.format(host=connection.headers["host"])

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS | {"Content-Security-Policy": policy})
            await send(message)

        await self._app(scope, receive, send_with_headers)

    def _refusal(self, connection: HTTPConnection) -> str | None:
        scope = connection.scope
        # The address at which this connection arrived.
        address, port = scope["server"]
        host = connection.headers.get("host", "").lower()
        suffix = "" if port == _HTTP_PORT else f":{port}"
        if host not in {name + suffix for name in (address, *self._names)}:
            return "streamhpss does not answer to that host name; use the address that it printed"
        if connection.headers.get("origin", f"http://{host}").lower() != f"http://{host}":
            return "streamhpss does not answer to other sites"
        if scope.get("method") in ("GET", "HEAD") and scope["path"] in self._public_paths:
            return None
        token = connection.query_params.get("token", "").encode(errors="replace")
        if not secrets.compare_digest(token, self._secret):
            return "this needs the whole address that streamhpss printed, with its token"
        return None
