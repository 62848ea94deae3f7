"""The files of the pages, served as they are."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, PlainTextResponse, Response
from starlette.routing import BaseRoute, Route

from sfsrender.base.errors import SfsrenderError
from sfsrender.studio.server.channel import explained

WEB = Path(__file__).parent.parent / "web"
# Stated here, since Windows takes them from its registry, where .js is often text/plain.
_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


def application(
    page: str, routes: Sequence[BaseRoute], libraries: Mapping[str, Path] | None = None
) -> Starlette:
    """Serves ``page`` at its root, the files of ``web/`` and ``libraries`` by name, and more."""
    files = {p.relative_to(WEB).as_posix(): p for p in WEB.rglob("*") if p.suffix in _TYPES}
    files |= libraries or {}

    def index(request: Request) -> Response:
        markup = (WEB / page).read_text("utf-8")
        return HTMLResponse(markup.replace("{{root}}", request.scope["root_path"]))

    def file(request: Request) -> Response:
        path = files.get(request.path_params["name"])
        if path is None:
            return PlainTextResponse("There is no such file.", 404)
        return FileResponse(path, media_type=_TYPES[path.suffix])

    def refuse(request: Request, error: Exception) -> Response:
        return PlainTextResponse(explained(error), 400)

    refusals: dict[type[Exception], Callable[[Request, Exception], Response]]
    refusals = dict.fromkeys((SfsrenderError, OSError, MemoryError), refuse)
    return Starlette(
        routes=[Route("/", index), Route("/web/{name:path}", file), *routes],
        exception_handlers=refusals,
    )
