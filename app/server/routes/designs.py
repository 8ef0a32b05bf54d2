"""The routes for one design: a run's, or a scheme that is sent to be scored."""

import re
from pathlib import Path
from typing import Annotated, Literal

from anyio import to_thread
from fastapi import APIRouter, Query, Request, Response

from townsmith.api.design import Design
from townsmith.core.errors import InputError
from townsmith.core.protocols import Evaluation
from townsmith.core.temporary import temporary_folder
from townsmith.engine.designs import DevelopedDesign
from townsmith.engine.schemes import score_scheme
from townsmith.render.exports.geojson import placing_note
from townsmith.render.formats import DRAWING, TABLE_FORMATS, WRITERS, export_of, formats_of
from townsmith.render.views import VIEWS, views_of
from townsmith.server import records
from townsmith.server.errors import NotFound
from townsmith.server.names import file_in
from townsmith.server.routes.answers import (
    GIVES_A_FILE,
    TAKES_A_FILE,
    DesignId,
    RunId,
    file_answer,
    json_answer,
    received,
)
from townsmith.server.warm import WarmDesign
from townsmith.server.workspace import Served

router = APIRouter(tags=["designs"])
_FORMATS = tuple(suffix.removeprefix(".") for suffix in (*WRITERS, *TABLE_FORMATS))
Format = Literal[_FORMATS]  # type: ignore[valid-type]
View = Annotated[Literal[VIEWS] | None, Query(description="For a picture of this alone.")]  # type: ignore[valid-type]
WithSchedule = Annotated[bool, Query(description="With `xlsx`, its schedule of homes and areas.")]
_BY_CONTENT = {b"SQLite": "gpkg", b"PK": "zip", b"3D Geometry": "3dm", b"ISO-10303": "ifc", b"PAR1": "parquet"}


@router.get("/runs/{run}/designs/{design}", response_model=records.Design)
def get_design(served: Served, run: RunId, design: DesignId) -> Response:
    """Any design's figures, what it misses, and what it can be exported as."""
    return json_answer(described(served.warm.design(run, design)))


@router.get("/runs/{run}/designs/{design}/schedule", response_model=list[records.Sheet])
def get_schedule(served: Served, run: RunId, design: DesignId) -> Response:
    """The sheets of its schedule of homes and areas."""
    if (schedule := served.warm.design(run, design).export.drawing.schedule) is None:
        raise NotFound("This kind of design has no schedule. One with buildings gets one from [measures.cost].")
    return json_answer(
        [
            {
                "name": name,
                "headings": list(own),
                "rows": list(zip(*(cells.tolist() for cells in own.values()), strict=True)),
            }
            for name, own in ((name, table.columns) for name, table in schedule.sheets.items())
        ]
    )


@router.get("/runs/{run}/designs/{design}/export", response_class=Response, responses=GIVES_A_FILE)
def export_design(
    served: Served,
    run: RunId,
    design: DesignId,
    format: Annotated[Format, Query(description="A file's suffix. `csv` and `xlsx` give its figures.")] = "gpkg",
    view: View = None,
    schedule: WithSchedule = False,
) -> Response:
    """Any design, in any format that suits it. `X-Warning` says if a GeoJSON will not lie just where it should."""
    found = served.warm.design(run, design)
    return _exported(found.developed, f"{run}-design-{found.id}", format, view, schedule)


@router.post(
    "/score",
    response_model=records.Scored,
    openapi_extra=TAKES_A_FILE,
    responses={200: {"description": "Its figures or, with `format`, a file.", "content": GIVES_A_FILE[200]["content"]}},
)
async def score(
    served: Served,
    request: Request,
    study: Annotated[str | None, Query(description="A study's id, or a bundled study's name. Or give `run`.")] = None,
    run: Annotated[str | None, Query(description="A run, for the study that it has stored.")] = None,
    name: Annotated[
        str | None,
        Query(description="The file's, whose suffix says its format. Most are known by their content."),
    ] = None,
    format: Annotated[Format | None, Query(description="To have the scored scheme back as a file.")] = None,
    view: View = None,
    schedule: WithSchedule = False,
) -> Response:
    """Measure a scheme that was drawn elsewhere, as `townsmith score` does. The site is kept warm between calls."""

    def scored(draft: Path) -> Response:
        if (study is None) == (run is None):
            raise InputError("A scheme is scored on one site. Give either study or run, as in /score?study=riverside.")
        if format is None and (view or schedule):
            raise InputError("A view or a schedule is a file. Give format too, such as png or xlsx.")
        if not draft.stat().st_size:
            raise InputError("There is no scheme. Send its file as the request's body.")
        path = Path(draft.replace(file_in(draft.parent, (name or _name_by_content(draft)).rpartition("/")[2])).name)
        with (warm := served.warm.study(study) if study is not None else served.warm.run(run or "")).lock:
            scheme = score_scheme(warm.prepared, path, draft.parent)
            if format is not None:
                return _exported(scheme.design, f"{path.name.partition('.')[0]}-scored", format, view, schedule)
        return json_answer(_figures(scheme.design.evaluation, scheme.assumptions))

    async with received(request, served.options.folder) as draft:
        return await to_thread.run_sync(scored, draft)


def described(design: WarmDesign) -> records.Design:
    """As `get_design` gives it."""
    drawing = design.export.drawing
    return records.Design(
        **dict(_figures(design.developed.evaluation, design.notes)),
        id=design.id,
        title=design.developed.title,
        formats=[suffix.removeprefix(".") for suffix in formats_of(drawing)],
        views=views_of(drawing),
        has_schedule=drawing.schedule is not None,
    )


def _figures(evaluation: Evaluation, assumptions: list[str]) -> records.Scored:
    metrics = {"fitness": None} | {
        name: value if value is None or isinstance(value, str) else float(value)
        for name, value in evaluation.metrics.items()
    }
    return records.Scored(metrics=metrics, unmet=list(evaluation.violations), assumptions=assumptions)


def _exported(design: DevelopedDesign, stem: str, suffix: str, view: str | None, schedule: bool) -> Response:
    name = f"{stem}{f'-{view}' if view else '-schedule' if schedule else ''}.{suffix}"
    with DRAWING, temporary_folder("export") as scratch:
        try:
            answer = file_answer(Design(design).export(scratch / name, schedule=schedule, view=view).read_bytes(), name)
        except InputError as error:
            raise InputError(str(error).replace(str(scratch / name), name)) from None
    if suffix == "geojson" and (note := placing_note(export_of(design).drawing.layers, design.crs)):
        answer.headers["X-Warning"] = note.encode("ascii", "replace").decode()
    return answer


def _name_by_content(path: Path) -> str:
    with path.open("rb") as file:
        start = file.read(4096)
    for sign, kind in _BY_CONTENT.items():
        if start.startswith(sign):
            return f"scheme.{kind}"
    # The nulls are those of UTF-16.
    text = start.replace(b"\0", b"").lstrip(bytes.fromhex("efbbbffffe") + b" \t\r\n")
    if text.startswith(b"{"):
        return "scheme.city.json" if b'"CityJSON"' in text else "scheme.geojson"
    if re.match(rb"AutoCAD Binary DXF|(0|999)\s*\n", text):
        return "scheme.dxf"
    raise InputError("The scheme's format cannot be told from its start. Give its file's name, as in name=a.kml.")
