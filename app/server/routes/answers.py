"""What the routes share: their parameters, and sending and receiving JSON and files."""

import io
import zipfile
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, closing
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import quote

from fastapi import Path as PathParameter
from fastapi import Request, Response

from townsmith.core.errors import InputError
from townsmith.core.exact_json import finite_json
from townsmith.core.temporary import TemporaryFolder
from townsmith.server.names import slug_of

StudyId = Annotated[str, PathParameter(description="A study's id.")]
RunId = Annotated[str, PathParameter(description="A run's id.")]
DesignId = Annotated[
    str, PathParameter(description="`best`, `baseline` or a `design_id`.", pattern="^(best|baseline|[0-9]{1,18})$")
]
_BYTES = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}
TAKES_A_FILE = {"requestBody": {"description": "The file itself.", "required": True, "content": _BYTES}}
GIVES_A_FILE: dict[int | str, dict[str, Any]] = {200: {"description": "The file.", "content": _BYTES}}


def json_answer(value: object, status: int = 200) -> Response:
    """Every number reads back exactly, and one that JSON cannot hold is null."""
    return Response(finite_json(value), status, media_type="application/json")


def attachment(name: str) -> dict[str, str]:
    """The headers of a file to be saved. A browser never shows one, whatever is in it."""
    stem, dot, suffix = name.rpartition("/")[2].partition(".")
    plain = slug_of(stem, "file") + dot + quote(suffix, safe="")
    return {"Content-Disposition": f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(stem + dot + suffix)}"}


def file_answer(data: bytes, name: str) -> Response:
    """To be saved under that name."""
    return Response(data, media_type="application/octet-stream", headers=attachment(name))


def zip_answer(files: Mapping[str, bytes | Path], name: str) -> Response:
    """Files, or their contents, in a folder of that name."""
    with zipfile.ZipFile(
        packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False
    ) as archive:
        for inner, source in files.items():
            if isinstance(source, Path):
                archive.write(source, f"{name}/{inner}")
            else:
                archive.writestr(f"{name}/{inner}", source)
    return file_answer(packed.getvalue(), f"{name}.zip")


@asynccontextmanager
async def received(request: Request, folder: Path) -> AsyncIterator[Path]:
    """The request's body, as a file in a scratch folder inside `folder`. It is gone when the block ends."""
    if request.headers.get("content-type", "").startswith("multipart/form-data"):
        raise InputError("This takes the file itself as the body, and not a form. With curl, use --data-binary @FILE.")
    with closing(TemporaryFolder("upload", folder)) as scratch:
        with (draft := scratch.path / ".body").open("wb") as file:
            async for chunk in request.stream():
                file.write(chunk)
        yield draft
