"""Puts the routes, the guard and the errors together."""

import logging
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from typing import Any

from anyio import to_thread
from fastapi import APIRouter, Depends, FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import Response
from fastapi.security import HTTPBearer
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

import townsmith
from townsmith.core.errors import InputError, TownsmithError, suggest
from townsmith.core.exact_json import storable
from townsmith.server.errors import refusal_of, status_of
from townsmith.server.guard import MOST_AT_ONCE, Guard
from townsmith.server.monitoring import Counting
from townsmith.server.records import Problem, Refusal
from townsmith.server.routes import designs, page, runs, studies, studio
from townsmith.server.routes.answers import json_answer
from townsmith.server.workspace import Workspace

_log = logging.getLogger("townsmith.server")
_DESCRIPTION = (
    "Evolve designs for a site, and score your own. Make a study and upload its data, check it, start a run, follow "
    "that, and fetch its results and designs. Routes under /studio serve the studio's own page, and may change."
)
_UNROUTED = {
    "Not Found": "There is no such route. /openapi.json lists them, and none ends with a slash.",
    "Method Not Allowed": "This route takes another method, such as POST. /openapi.json lists them.",
}
_REFUSALS = {
    400: "The body cannot be read.",
    401: "The token is missing or wrong.",
    403: "The host or the origin is not this server's.",
    404: "There is no such study, run, design or file.",
    409: "It cannot be done as things stand.",
    413: "The body is too large.",
    422: "The request, the study or its data is wrong.",
    429: "There are too many requests.",
    503: "The server could not store or read something, as on a full disk.",
}


def application_for(workspace: Workspace) -> FastAPI:
    """It starts queued runs for as long as it is being served."""

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        # Requests that wait for a slow study must leave threads for the quick ones.
        to_thread.current_default_thread_limiter().total_tokens = MOST_AT_ONCE
        workspace.runs.queue.open()
        yield
        await to_thread.run_sync(workspace.runs.queue.close)

    # FastAPI's own pages of documentation load scripts from other sites.
    app = FastAPI(
        title="townsmith",
        version=townsmith.__version__,
        description=_DESCRIPTION,
        lifespan=lifespan,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.workspace = workspace
    refusals: dict[int | str, dict[str, Any]] = {
        status: {"model": Refusal, "description": words} for status, words in _REFUSALS.items()
    }
    # The guard has checked the token. This only describes it.
    guarded = APIRouter(
        dependencies=[Depends(HTTPBearer(auto_error=False)), Depends(_require_known_query)], responses=refusals
    )
    for routes in (studies, runs, designs, studio):
        guarded.include_router(routes.router)
    app.include_router(guarded)
    app.include_router(page.router)
    for kind in (TownsmithError, OSError, HTTPException, RequestValidationError, ClientDisconnect, Exception):
        app.add_exception_handler(kind, _refuse)
    app.add_middleware(Guard, options=workspace.options)
    app.add_middleware(Counting, registry=workspace.registry)
    return app


async def _require_known_query(request: Request) -> None:
    """A parameter that is misspelt would otherwise be passed over."""
    known = [each.alias for each in request.scope["route"].dependant.query_params]
    for name in request.query_params.keys() - known:
        raise InputError(f"{name!r:.80} is not a parameter here. {suggest(name, known) if known else 'It has none.'}")


def _in_words(problem: Mapping[str, Any]) -> str:
    if problem["type"] == "json_invalid":
        return f"The body is not JSON, at character {problem['loc'][-1]}. Check its commas and quotes."
    if isinstance(problem.get("input"), bytes):
        return "The body was not sent as JSON. Give the header Content-Type: application/json, as curl --json does."
    return f"{storable('.'.join(map(str, problem['loc'][1:]))) or 'The body'}: {problem['msg']}."


async def _refuse(request: Request, error: Exception) -> Response:
    if isinstance(error, TownsmithError):
        return json_answer(refusal_of(error, request.app.state.workspace.options.folder), status_of(error))
    if isinstance(error, HTTPException):
        answer = json_answer(Refusal(detail=_UNROUTED.get(error.detail, error.detail)), error.status_code)
        answer.headers.update(error.headers or {})
        return answer
    if isinstance(error, RequestValidationError):
        problems = [Problem(key=None, message=_in_words(each)) for each in error.errors()]
        detail = "\n".join(each.message for each in problems)
        return json_answer(Refusal(detail=f"{detail}\n/openapi.json says what is taken.", problems=problems), 422)
    if isinstance(error, ClientDisconnect):
        return json_answer(Refusal(detail="The body was cut short. Send it again."), 400)
    if isinstance(error, FileNotFoundError):
        return json_answer(Refusal(detail="It was deleted or replaced meanwhile. Ask again."), 409)
    if isinstance(error, OSError):
        _log.error("%s: %s", request.url.path, error)
        return json_answer(Refusal(detail=f"The server could not use its disk ({error.strerror}). Check it."), 503)
    return json_answer(Refusal(detail="That is a fault in townsmith. The server's log has the details."), 500)
