"""The routes for runs and their results."""

import asyncio
import io
from collections.abc import AsyncIterator, Iterator
from typing import Annotated, Literal

import pyarrow as pa
import pyarrow.parquet as pq
from anyio import to_thread
from fastapi import APIRouter, Query, Response
from fastapi.responses import StreamingResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from townsmith.api.run import Run
from townsmith.core.exact_json import finite_json
from townsmith.core.temporary import temporary_folder
from townsmith.engine.stored_run import StoredRun
from townsmith.files.sheets import write_csv
from townsmith.render.reports.pages import run_report
from townsmith.server import records
from townsmith.server.errors import NotFound
from townsmith.server.names import slug_of
from townsmith.server.routes.answers import GIVES_A_FILE, RunId, attachment, file_answer, json_answer, zip_answer
from townsmith.server.workspace import Served
from townsmith.store.snapshot import RunSnapshot
from townsmith.store.stored_study import stored_study

router = APIRouter(tags=["runs"])
_ARROW, _ROWS_AT_ONCE = "application/vnd.apache.arrow.stream", 2000
_PAUSE, _LONGEST_SILENCE, _SECONDS_FOR_A_REPORT = 0.25, 15.0, 8.0


@router.get("/runs", response_model=list[records.Run])
def list_runs(served: Served, study: Annotated[str | None, Query(description="Only this study's.")] = None) -> Response:
    """The latest first, with any that the command line has put in the server's `runs` folder."""
    return json_answer([run for run in served.runs.listed() if study in (None, run.study)])


@router.post("/runs", status_code=201, response_model=records.Run)
def start_run(served: Served, new: records.NewRun) -> Response:
    """Check a study, and queue a run of it. Its table is that of the same study run from the command line."""
    warm = served.warm.study(new.study, new.overrides | ({} if new.seed is None else {"seed": new.seed}))
    own = new.study if served.studies.find(new.study) is not None else None
    with warm.lock:
        stored = stored_study(warm.prepared)
    name = new.name or (new.study if own is None else served.studies.name(own))
    answer = json_answer(
        run := served.runs.described(served.runs.create(stored, slug_of(new.study, "run"), own, name)), 201
    )
    answer.headers["Location"] = f"/runs/{run.id}"
    return answer


@router.get("/runs/{run}", response_model=records.Run)
def get_run(served: Served, run: RunId) -> Response:
    """How it stands."""
    return json_answer(served.runs.described(run))


@router.get(
    "/runs/{run}/events",
    response_class=Response,
    responses={200: {"description": "Server-sent events.", "content": {"text/event-stream": {}}}},
)
async def follow_run(served: Served, run: RunId) -> Response:
    """An event whose data is the run, at once and whenever that changes. It ends when the run does, or the server."""
    first = await to_thread.run_sync(served.runs.described, run)

    async def events() -> AsyncIterator[str]:
        state, last, silent = first, None, 0.0
        while True:
            if state != last or silent > _LONGEST_SILENCE:
                yield f"data: {finite_json(state)}\n\n" if state != last else ": still going\n\n"
                last, silent = state, 0.0
            if state.status not in records.GOING or served.closing.is_set():
                return
            await asyncio.sleep(_PAUSE)
            try:
                state, silent = await to_thread.run_sync(served.runs.described, run), silent + _PAUSE
            except NotFound:
                return

    return StreamingResponse(events(), media_type="text/event-stream")


@router.post("/runs/{run}/stop", response_model=records.Run)
def stop_run(served: Served, run: RunId) -> Response:
    """Ask it to stop, or take it out of the queue. All that is done is stored."""
    served.runs.stop(run)
    return json_answer(served.runs.described(run))


@router.post("/runs/{run}/resume", response_model=records.Run)
def resume_run(served: Served, run: RunId, how: records.Resumption | None = None) -> Response:
    """Queue it to carry on exactly as if it had never stopped, or to go on for longer."""
    served.runs.resume(run, how.generations if how else None)
    return json_answer(served.runs.described(run))


@router.delete("/runs/{run}", status_code=204)
def delete_run(served: Served, run: RunId) -> None:
    """With all its results. It must have stopped."""
    served.runs.delete(run)


@router.get(
    "/runs/{run}/results",
    response_class=Response,
    responses={
        200: {
            "description": "A row for each design.",
            "content": {
                "application/json": {"schema": {"type": "array", "items": {"type": "object"}}},
                _ARROW: {},
                **GIVES_A_FILE[200]["content"],
            },
        }
    },
)
def get_results(
    served: Served,
    run: RunId,
    format: Literal["json", "arrow", "parquet", "csv"] = "json",
    rows: Annotated[
        Literal["all", "front", "shortlist"],
        Query(description="The `front` is the best trade-offs, and the `shortlist` good designs that are unlike."),
    ] = "all",
    offset: Annotated[int, Query(ge=0, le=2**40, description="Rows to skip, such as those read before.")] = 0,
    limit: Annotated[int | None, Query(ge=0, le=2**40, description="The most rows. By default, all.")] = None,
) -> Response:
    """Its table, of whole generations, finished or not. `X-Total-Count` is the number of rows before any limit."""
    folder = served.runs.folder(run)
    table = pa.table({"design_id": pa.array([], pa.int64())})
    if folder.evaluations.files():
        opened = Run(RunSnapshot(folder))
        table = opened.evaluations if rows == "all" else opened.front if rows == "front" else opened.shortlist()
    count, table = {"X-Total-Count": str(len(table))}, table.slice(min(offset, len(table)), limit)
    if format == "json":
        return StreamingResponse(_as_json(table), media_type="application/json", headers=count)
    sink, headers = io.BytesIO(), count | attachment(f"{run}.{format}")
    if format == "arrow":
        with pa.ipc.new_stream(sink, table.schema) as writer:
            writer.write_table(table)
    elif format == "parquet":
        pq.write_table(table, sink)
    else:
        with temporary_folder("results") as scratch:
            write_csv([table], scratch / "results.csv")
            sink.write((scratch / "results.csv").read_bytes())
    return Response(
        sink.getvalue(), media_type=_ARROW if format == "arrow" else "application/octet-stream", headers=headers
    )


@router.get("/runs/{run}/report", response_class=Response, responses=GIVES_A_FILE)
def download_report(served: Served, run: RunId) -> Response:
    """One web page that opens offline. That of a run that has not finished is written now."""
    folder = served.runs.folder(run)
    page = folder.store.read("report.html") if folder.current_record().status == "finished" else None
    if not page:
        with (warm := served.warm.run(run)).lock:
            page = run_report(StoredRun(folder, warm.prepared), _SECONDS_FOR_A_REPORT).encode()
    return file_answer(page, f"{run}-report.html")


@router.get("/runs/{run}/study", response_class=Response, responses=GIVES_A_FILE)
def download_stored_study(served: Served, run: RunId) -> Response:
    """A zip of the study as it was run, with every default and its data. `townsmith run` repeats the run from it."""
    return zip_answer(served.runs.study_files(run), f"{run}-study")


@router.get(
    "/metrics",
    tags=["monitoring"],
    response_class=Response,
    responses={200: {"description": "Prometheus's text format.", "content": {"text/plain": {}}}},
)
def get_metrics(served: Served) -> Response:
    """Counts of runs, designs and requests, for Prometheus."""
    return Response(generate_latest(served.registry), media_type=CONTENT_TYPE_LATEST)


def _as_json(table: pa.Table) -> Iterator[str]:
    yield "["
    for start in range(0, len(table), _ROWS_AT_ONCE):
        yield "," * bool(start) + finite_json(table.slice(start, _ROWS_AT_ONCE).to_pylist())[1:-1]
    yield "]"
