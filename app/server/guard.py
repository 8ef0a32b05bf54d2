"""What every request must pass before any route sees it: its host, its origin, its token, its rate and its size.

The studio sends its token as any client does. There is no cookie, so another site's page can borrow nothing.
"""

import asyncio
import hmac
import re
from contextlib import suppress
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from townsmith.files.confinement import confined
from townsmith.server.options import ServerOptions
from townsmith.server.records import Refusal
from townsmith.server.throttle import Throttle

MOST_AT_ONCE = 200
"""Requests that are being answered."""
_OPEN_TO_ALL = re.compile(r"/|/openapi\.json|/assets/[\w.-]+")
"""Paths that have no data."""
_TAKES_A_FILE = re.compile(r"/score|/studies/[^/]+/files/.+", re.S)
_MOST_JSON, _MOST_DRAINED = 4 * 10**6, 64 * 10**6
_WRONG_TOKENS, _WRONG_TOKENS_AT_ONCE = 2.0, 60
_LOOPBACK = ("127.0.0.1", "localhost", "::1")
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Guard:
    """ASGI middleware. Whatever it lets through is confined to its study's folder."""

    def __init__(self, app: ASGIApp, options: ServerOptions) -> None:
        self._app, self._options, self._answering = app, options, 0
        self._hosts = {name.lower().strip("[]") for name in (*_LOOPBACK, options.host, *options.allowed_hosts)}
        self._hosts -= {"0.0.0.0", "::"}
        # Those with no token have buckets of their own, so they cannot use up a real client's.
        self._allowed = Throttle(options.rate, max(options.rate, 1))
        self._anonymous, self._wrong = Throttle(200, 200), Throttle(_WRONG_TOKENS, _WRONG_TOKENS_AT_ONCE)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Answer with a refusal, or pass it on."""
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        try:
            headers = Headers(scope=scope)
            self._require_own_page(headers)
            await self._take_turn(scope, headers)
            receive = await self._limited(scope["path"], headers, receive)
        except HTTPException as refused:
            body = Refusal(detail=refused.detail).model_dump()
            await JSONResponse(body, refused.status_code, refused.headers)(scope, receive, send_with_headers)
            return
        self._answering += 1
        try:
            with confined(self._options.allow_code):
                await self._app(scope, receive, send_with_headers)
        finally:
            self._answering -= 1

    def _require_own_page(self, headers: Headers) -> None:
        """A page elsewhere can point its own name at this machine, or send from where it is."""
        host, name = headers.get("host", "").lower(), None
        with suppress(ValueError):
            name = urlsplit(f"//{host}").hostname if re.fullmatch(r"[\w.:\[\]-]+", host) else None
        if name not in self._hosts:
            raise HTTPException(403, "This server does not go by that name. If it should, start it with --allow-host.")
        if (origin := headers.get("origin")) is not None and origin.lower() not in (
            f"http://{host}",
            f"https://{host}",
        ):
            raise HTTPException(403, "Pages from other sites may not use this server. Open its own address.")

    async def _take_turn(self, scope: Scope, headers: Headers) -> None:
        scheme, _, token = headers.get("authorization", "").partition(" ")
        is_right = scheme.lower() == "bearer" and hmac.compare_digest(
            token.strip().encode(), self._options.token.encode()
        )
        is_open = _OPEN_TO_ALL.fullmatch(scope["path"]) is not None
        throttle = self._allowed if is_right else self._anonymous if is_open else self._wrong
        wait = throttle.wait_for((scope.get("client") or ("",))[0])
        if wait is None or self._answering >= MOST_AT_ONCE:
            raise HTTPException(429, "There are too many requests. Wait a second, and try again.", {"Retry-After": "1"})
        if not (is_right or is_open):
            cure = "Send the one that the server printed, or TOWNSMITH_TOKEN, as Authorization: Bearer TOKEN."
            cause = "The token is wrong." if token else "This needs a token."
            raise HTTPException(401, f"{cause} {cure}", {"WWW-Authenticate": "Bearer"})
        if wait:
            await asyncio.sleep(wait)

    async def _limited(self, path: str, headers: Headers, receive: Receive) -> Receive:
        """A body that does not say its length is counted as it comes."""
        is_file = _TAKES_A_FILE.fullmatch(path) is not None
        most, received = self._options.most_upload if is_file else _MOST_JSON, 0
        cure = "Cut the file down to the site, or start the server with a larger --max-upload."
        too_large = HTTPException(
            413, f"That is over {most / 1e6:g} MB, which is the most. {cure if is_file else 'Upload data as files.'}"
        )

        async def counted() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > most:
                # Many clients send all before they listen, and would otherwise see only a broken connection.
                while message.get("more_body") and received < most + _MOST_DRAINED:
                    received += len((message := await receive()).get("body", b""))
                raise too_large
            return message

        if (length := int(headers.get("content-length", "0"))) > most:
            while length < most + _MOST_DRAINED and "expect" not in headers and (await counted()).get("more_body"):
                pass
            raise too_large
        return counted
