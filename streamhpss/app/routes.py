"""What the server answers: the page's files, its socket, uploads and downloads."""

from pathlib import Path

from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, PlainTextResponse, Response
from starlette.routing import Route, WebSocketRoute
from starlette.types import ASGIApp
from starlette.websockets import WebSocket

from streamhpss.app import uploads
from streamhpss.app.backend import App
from streamhpss.app.channel import Channel, Snapshots
from streamhpss.app.guard import Guard
from streamhpss.errors import StreamhpssError, describe

PAGE = Path(__file__).parents[1] / "page"
# Not from `mimetypes`: Windows's registry may call a script text/plain, which browsers refuse.
_MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
# The back end of the page that runs with no server.
_NOT_SERVED = PAGE / "browser"
_MAX_NAME_LENGTH = 1000


def page_files() -> dict[str, Path]:
    """The page's files, by their paths in a URL."""
    files = {
        f"/{path.relative_to(PAGE).as_posix()}": path
        for path in PAGE.rglob("*")
        if path.suffix in _MEDIA_TYPES and _NOT_SERVED not in path.parents
    }
    return files | {"/": files["/index.html"]}


def web_app(app: App, secret: str) -> ASGIApp:
    files = page_files()
    snapshots = Snapshots(app)

    async def page_file(request: Request) -> Response:
        if (path := files.get(request.scope["path"])) is None:
            return PlainTextResponse("there is no such file", 404)
        return FileResponse(path, media_type=_MEDIA_TYPES[path.suffix])

    async def check(_request: Request) -> Response:
        """A browser does not tell a page why its socket was refused, so the page asks here."""
        return Response(status_code=204)

    async def socket(connection: WebSocket) -> None:
        await Channel(connection, app, snapshots).run()

    async def upload(request: Request) -> Response:
        name = request.query_params.get("name", "")[:_MAX_NAME_LENGTH] or "song"
        size = request.headers.get("content-length", "")
        # The HTTP server then holds the body to that length.
        if not size.isdecimal() or "transfer-encoding" in request.headers:
            return PlainTextResponse("an upload must state its length", 411)
        try:
            song = await uploads.receive(app.library, name, int(size), request.stream())
        except ClientDisconnect:
            return PlainTextResponse("the upload was broken off", 400)
        except (StreamhpssError, OSError) as error:
            status = 413 if isinstance(error, uploads.TooLarge) else 422
            return PlainTextResponse(app.for_page(describe(error)), status)
        # Of several songs that are dropped together, only the first may start to play.
        if "queue" not in request.query_params:
            app.offer(song)
        return Response(status_code=204)

    async def download(request: Request) -> Response:
        if (found := app.downloads.find(request.path_params["id"])) is None:
            return PlainTextResponse("that file is no longer there", 404)
        path, name = found
        return FileResponse(path, media_type="application/octet-stream", filename=name)

    routes = [
        WebSocketRoute("/socket", socket),
        Route("/check", check),
        Route("/songs", upload, methods=["POST"]),
        Route("/files/{id}", download),
        Route("/{path:path}", page_file),
    ]
    return Guard(Starlette(routes=routes), secret, public_paths=frozenset(files))
