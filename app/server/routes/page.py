"""The studio's own files. They hold no data, so they need no token."""

import hashlib
from functools import cache
from importlib.resources import files

from fastapi import APIRouter, Request, Response

from townsmith.render.reports.packing import SHARED_SCRIPTS, asset, plotly_script
from townsmith.server.errors import NotFound

router = APIRouter(include_in_schema=False)
_TYPES = {"html": "text/html", "js": "text/javascript", "css": "text/css", "svg": "image/svg+xml"}


@router.get("/")
def get_page(request: Request) -> Response:
    """The studio."""
    return get_asset("index.html", request)


@router.get("/assets/{name}")
def get_asset(name: str, request: Request) -> Response:
    """A browser may keep it for as long as it is unchanged."""
    if name not in _assets():
        raise NotFound("There is no such file.")
    data, tag = _assets()[name]
    headers = {"ETag": tag, "Cache-Control": "no-cache"}
    if request.headers.get("if-none-match") == tag:
        return Response(status_code=304, headers=headers)
    return Response(data, media_type=_TYPES[name.rpartition(".")[2]], headers=headers)


@cache
def _assets() -> dict[str, tuple[bytes, str]]:
    """Each with its tag. `views.js` and `views.css` are the report's."""
    own = (each for each in (files("townsmith.server") / "studio").iterdir() if each.name.rpartition(".")[2] in _TYPES)
    found = {each.name: each.read_bytes() for each in own} | {
        "plotly.js": plotly_script().encode(),
        "views.js": "".join(map(asset, SHARED_SCRIPTS)).encode(),
        "views.css": asset("views.css").encode(),
    }
    return {name: (data, f'"{hashlib.sha256(data).hexdigest()[:20]}"') for name, data in found.items()}
