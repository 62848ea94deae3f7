"""Puts the studio together: the workbench, the sound card, and the routes to them."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

import segno
from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, JSONResponse, PlainTextResponse, Response
from starlette.routing import Route, WebSocketRoute
from starlette.websockets import WebSocket
from threadpoolctl import threadpool_limits

from sfsrender import reporting
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.files import require_file
from sfsrender.export.writer import PROGRAMS
from sfsrender.reporting.palette import ramp
from sfsrender.studio import notices
from sfsrender.studio.design import downloads
from sfsrender.studio.design.slices import BANDS
from sfsrender.studio.editing import gallery
from sfsrender.studio.files import uploads
from sfsrender.studio.files.document import Document
from sfsrender.studio.files.drafts import drafts
from sfsrender.studio.files.folder import Folder
from sfsrender.studio.remote import Remote, page_link
from sfsrender.studio.server.access import new_token
from sfsrender.studio.server.address import Address
from sfsrender.studio.server.pages import application
from sfsrender.studio.server.running import serving
from sfsrender.studio.sound import listening
from sfsrender.studio.sound.output import Output
from sfsrender.studio.workbench import Workbench


class Links(NamedTuple):
    editor: str
    phone: str


@contextmanager
def studio(setup: Path | None, address: Address, options: Mapping[str, Any]) -> Iterator[Links]:
    """Serve the studio for a ``setup``, or for the current folder. ``options`` are the player's."""
    folder, name = _folder_and_name(setup)
    editor_token, phone_token = new_token(), new_token()
    links = Links(page_link(address.local, editor_token), page_link(address.public, phone_token))
    with ExitStack() as stack:
        # Each design sets this limit and restores it, which two at once would get wrong.
        stack.enter_context(threadpool_limits(1))
        stack.enter_context(notices.diverting())
        output = stack.enter_context(closing(Output(folder, options)))
        workbench = stack.enter_context(closing(Workbench(folder, output)))
        if name:
            workbench.session.open(Document(folder, name))
        workbench.pages.publish("facts", _facts(folder, links.phone, address.loopback))
        remote = stack.enter_context(Remote(output, workbench.pages))
        editor = _application(workbench, remote, options)
        stack.enter_context(
            serving(address, {editor_token: editor, phone_token: remote.application()})
        )
        stack.callback(output.stop)  # first of all
        yield links


def _folder_and_name(setup: Path | None) -> tuple[Folder, str | None]:
    """With no setup named, the work that was last left unsaved here is taken up."""
    if setup is None:
        folder = Folder(Path())
        return folder, next(iter(drafts(folder)), None)
    path = setup.resolve()
    if not path.parent.is_dir() or path.name not in drafts(Folder(path.parent)):
        require_file(setup, "setup")
    return Folder(path.parent), path.name


def _facts(folder: Folder, phone: str, loopback: bool) -> dict[str, Any]:
    code = segno.make(phone).svg_data_uri(light="white", omitsize=True)
    return {
        "folder": str(folder.path),
        "ramp": ramp(),
        "bands": BANDS,
        "exports": PROGRAMS,
        "phone": {"link": phone, "code": code, "loopback": loopback},
    }


def _application(workbench: Workbench, remote: Remote, options: Mapping[str, Any]) -> Starlette:
    folder = workbench.folder

    async def socket(socket: WebSocket) -> None:
        await workbench.pages.serve(socket, workbench.handlers | remote.handlers)

    def examples(request: Request) -> Response:
        return JSONResponse(gallery.examples())

    def music(request: Request) -> Response:
        return Response(listening.music_file(), media_type="audio/wav")

    def image(request: Request) -> Response:
        path = uploads.image_file(folder, request.query_params.get("name", ""))
        return FileResponse(path, media_type=uploads.IMAGE_TYPES[path.suffix.lower()])

    async def upload(request: Request) -> Response:
        if (kind := uploads.KINDS.get(request.path_params["kind"])) is None:
            raise SfsrenderError(f"An upload is one of: {', '.join(uploads.KINDS)}.")
        name, size = request.query_params.get("name", ""), request.headers.get("content-length", 0)
        try:
            return PlainTextResponse(
                await uploads.receive(folder, kind, name, int(size), request.stream())
            )
        except ClientDisconnect:
            raise SfsrenderError("The upload was broken off.") from None

    def download(request: Request) -> Response:
        kind, source = request.path_params["kind"], request.query_params.get("source")
        design, stem = workbench.design_named(source), workbench.session.editor.document.path.stem
        stem += "-pinned" if source == "pinned" else ""
        label = "Preparing the report" if kind == "report" else "Preparing the download"
        with notices.collected(), workbench.tasks.running(label) as progress:
            file = downloads.prepare(kind, design, folder, stem, options, progress)
        texts = {"X-File-Name": file.name, "X-Note": file.note}
        headers = {name: quote(text, errors="replace") for name, text in texts.items()}
        return Response(file.content, headers=headers, media_type="application/octet-stream")

    routes = [
        WebSocketRoute("/socket", socket),
        Route("/gallery", examples),
        Route("/music", music),
        Route("/image", image),
        Route("/upload/{kind}", upload, methods=["POST"]),
        Route("/download/{kind}", download, methods=["POST"]),
    ]
    return application("index.html", routes, _libraries())


def _libraries() -> dict[str, Path]:
    """Plotly's script comes with its Python package, and the charts are the report's."""
    plotly = find_spec("plotly")
    assert plotly and plotly.origin
    return {
        "plotly.js": Path(plotly.origin).parent / "package_data" / "plotly.min.js",
        "charts.js": Path(reporting.__file__).parent / "report" / "charts.js",
    }
