"""The routes that give the studio what it draws. A study that is not right yet is an answer here, and no error."""

from collections.abc import Callable
from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, Body, Response

from townsmith.core.errors import InputError
from townsmith.core.exact_json import Json, finite_json
from townsmith.core.goals import Goals
from townsmith.core.metrics import LAYOUT_CODE
from townsmith.engine.estimate import estimate
from townsmith.server import records
from townsmith.server.archives import unpack_study
from townsmith.server.errors import NotFound, refusal_of
from townsmith.server.form import form_schemas
from townsmith.server.labels import Label
from townsmith.server.routes.answers import DesignId, RunId, StudyId, json_answer
from townsmith.server.routes.designs import described
from townsmith.server.run_views import design_view, run_view
from townsmith.server.sites import DRAWN_BOUNDARY, place_file, site_choices, site_view, write_boundary
from townsmith.server.studies import STUDY_FILE
from townsmith.server.workspace import Served, Workspace
from townsmith.study.loading import site_settings

router = APIRouter(prefix="/studio", tags=["studio"])


@router.get("/form")
def get_form(served: Served) -> Response:
    """The schemas of a study's tables."""
    return json_answer(form_schemas() | {"most_upload": served.options.most_upload})


@router.get("/studies/{study}/site")
def view_site(served: Served, study: StudyId) -> Response:
    """The site as it was understood, or its problems."""
    path = served.studies.folder(study) / STUDY_FILE

    def read() -> dict[str, Json]:
        found = _or_problems(served, lambda: site_view(path))
        return found | {"choices": site_choices(path, bool(found["problems"]))}

    return _view(served, ("site", study, served.studies.version(study)), read)


@router.get("/studies/{study}/brief")
def view_brief(served: Served, study: StudyId) -> Response:
    """What was assumed, what can be measured and how long it will take; or its problems."""

    def checked() -> dict[str, Json]:
        prepared = (warm := served.warm.study(study)).prepared
        with warm.lock:
            seconds = None if served.options.address or not prepared.model.quick else estimate(prepared)
        return {
            "facts": prepared.facts,
            "assumptions": prepared.assumptions,
            "settings": prepared.study.tables(),
            "metrics": [vars(each) for each in prepared.pipeline.described if each.name != LAYOUT_CODE],
            "estimate": seconds,
        }

    return _view(served, ("brief", study, served.studies.version(study)), lambda: _or_problems(served, checked))


@router.post("/studies/{study}/placed", response_model=records.Study)
def place_files(served: Served, study: StudyId, names: Annotated[list[str], Body(max_length=2000)]) -> Response:
    """Name some uploaded files in the study, each as what it is likely to be."""
    folder = served.studies.folder(study)
    try:
        read = [layer for layer in site_settings(folder / STUDY_FILE)[0].inputs if isinstance(layer, str)]
    except InputError:
        read = []
    with served.studies.editing_site(study) as site:
        # A file that says that it is the boundary is taken at its word before any is guessed to be.
        for name in sorted(names, key=lambda name: not any(word in name.lower() for word in ("bound", "red", "site"))):
            served.studies.file(study, name)
            if not any(name == (each.get("path") if isinstance(each, dict) else each) for each in site.values()):
                place_file(site, folder, name, read)
    return json_answer(served.studies.described(study))


@router.post("/studies/{study}/unpacked", response_model=records.Study)
def unpack(served: Served, study: StudyId, name: str) -> Response:
    """Replace the study with the one in an uploaded zip."""
    unpack_study(served.studies, study, name, served.options)
    return json_answer(served.studies.described(study))


@router.put("/studies/{study}/boundary", response_model=records.Study)
def draw_boundary(served: Served, study: StudyId, outline: records.Outline) -> Response:
    """Give the study a boundary that was drawn."""
    with served.studies.editing_site(study) as site:
        write_boundary(outline, served.studies.folder(study))
        site["boundary"] = DRAWN_BOUNDARY if outline.crs else {"path": DRAWN_BOUNDARY, "crs": "local"}
    return json_answer(served.studies.described(study))


@router.get("/runs/{run}")
def view_run(served: Served, run: RunId) -> Response:
    """Its shortlist and its charts, or null if it has no design yet."""
    folder = served.runs.folder(run)
    record = folder.current_record()
    if not record.designs:
        # Its study is opened while its workers start, so that the first plan is drawn at once.
        with suppress(InputError):
            served.warm.run(run)
    return _view(
        served, ("run", run, record.study, record.status, record.designs or record.seconds), lambda: run_view(folder)
    )


@router.get("/runs/{run}/pins")
def view_pins(served: Served, run: RunId) -> Response:
    """The name of the file of pins that it keeps to, or null."""
    return json_answer(Label.of(served.runs.path(run)).pins)


@router.get("/runs/{run}/designs/{design}")
def view_design(served: Served, run: RunId, design: DesignId) -> Response:
    """Its figures and its drawing."""
    key, record = served.warm.design_key(run, design), served.runs.folder(run).record()

    def drawn() -> dict[str, Json]:
        found = served.warm.design(run, key)
        return dict(described(found)) | design_view(found, Goals.of(record.objectives or {}))

    return _view(served, ("design", served.warm.run_key(run), key, record.baseline is None), drawn)


def _view(served: Workspace, key: tuple[object, ...], make: Callable[[], object]) -> Response:
    return Response(served.warm.view(key, lambda: finite_json(make())), media_type="application/json")


def _or_problems(served: Workspace, make: Callable[[], dict[str, Json]]) -> dict[str, Json]:
    try:
        return make() | {"problems": []}
    except NotFound:
        raise
    except InputError as error:
        return {"problems": refusal_of(error, served.options.folder).problems}
