"""The checks that every request and socket passes first.

Any web page can send requests to a local port, and by pointing its own name at 127.0.0.1 it can
read the answers. So a request needs a token, a ``Host`` that is ours, and no other ``Origin``.
"""

import re
import secrets
from collections.abc import Collection, Mapping

from starlette.datastructures import Headers, MutableHeaders, QueryParams
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_TOKEN_BYTES = 16
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+))(?::[0-9]{1,5})?")
_HEADERS = {
    # Plotly writes its own styles. Scripts come only from this server, and never from markup.
    "Content-Security-Policy": (
        "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
        "object-src 'none'; form-action 'none'; base-uri 'self'; frame-ancestors 'none'"
    ),
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def new_token() -> str:
    return secrets.token_urlsafe(_TOKEN_BYTES)


class Gate:
    """Passes each request to the application whose token it carries, and refuses the rest.

    The page is ``/?token=TOKEN``, and all that it loads lies under ``/TOKEN/``. No cookie is used,
    since a browser would send it to every other port of the machine too.
    """

    def __init__(self, applications: Mapping[str, ASGIApp], hosts: Collection[str]) -> None:
        self._applications, self._hosts = applications, hosts

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        token, _, path = scope["path"][1:].partition("/")
        if scope["path"] == "/":
            token = QueryParams(scope["query_string"]).get("token", "")
        refusal, application = self._foreign(Headers(scope=scope)), self._application(token)
        if application and not refusal:
            inner = {**scope, "path": f"/{token}/{path}", "root_path": f"/{token}"}
            await application(inner, receive, send_with_headers)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})  # which answers the handshake with 403
        else:
            refusal = refusal or "Open the whole address that sfsrender printed, with its token."
            await PlainTextResponse(refusal, 403)(scope, receive, send_with_headers)

    def _application(self, token: str) -> ASGIApp | None:
        given = token.encode(errors="replace")
        for known, application in self._applications.items():
            if secrets.compare_digest(given, known.encode()):
                return application
        return None

    def _foreign(self, headers: Headers) -> str | None:
        host = headers.get("host", "").lower()
        match = _HOST.fullmatch(host)
        if not match or (match[1] or match[2]) not in self._hosts:
            return "This server does not go by that name. Use the address that sfsrender printed."
        if any(origin.lower() != f"http://{host}" for origin in headers.getlist("origin")):
            return "Other web pages may not use this server."
        return None
