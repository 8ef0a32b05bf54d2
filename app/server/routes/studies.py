"""The routes for studies and their data."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Annotated

from anyio import to_thread
from fastapi import APIRouter, Request, Response
from fastapi import Path as PathParameter
from fastapi.responses import FileResponse

from townsmith.core.errors import InputError
from townsmith.engine.estimate import estimate
from townsmith.examples import EXAMPLES, write_example
from townsmith.server import records
from townsmith.server.names import file_in, slug_of
from townsmith.server.pins import PINNED, pin_key, write_pinned
from townsmith.server.routes.answers import (
    GIVES_A_FILE,
    TAKES_A_FILE,
    StudyId,
    attachment,
    json_answer,
    received,
    zip_answer,
)
from townsmith.server.studies import write_tables, write_text
from townsmith.server.workspace import Served
from townsmith.store.stored_study import write_files

router = APIRouter(tags=["studies"])
FileName = Annotated[str, PathParameter(description="Such as `site.gpkg` or `tiles/a.tif`. `study.toml` is the study.")]


@router.get("/examples")
def list_examples() -> list[records.Example]:
    """The bundled studies. Any can be copied, or be named in place of a study's id to check, run or score on it."""
    described = ((name, *about.split(": ", 1)) for name, about in EXAMPLES.items())
    return [records.Example(name=name, model=model, about=about) for name, model, about in described]


@router.get("/studies")
def list_studies(served: Served) -> list[records.StudySummary]:
    """The latest first."""
    return served.studies.listed()


@router.post("/studies", status_code=201, response_model=records.Study)
def create_study(served: Served, new: records.NewStudy) -> Response:
    """It is stored as it is given. Upload its data, and then check it."""
    if len(given := new.model_dump(exclude={"name"}, exclude_none=True)) > 1:
        raise InputError(f"A new study has {' and '.join(given)}. Give only one of them.")
    fill: Callable[[Path], object] | None = None
    name = new.name or new.example or "Untitled"
    if new.example is not None:
        fill = partial(write_example, new.example)
    elif new.run is not None:
        fill, name = (
            partial(write_files, served.runs.study_files(new.run)),
            new.name or served.runs.described(new.run).name,
        )
    elif new.tables is not None:
        fill = partial(write_tables, new.tables)
    elif new.toml is not None:
        fill = partial(write_text, new.toml)
    return json_answer(served.studies.described(served.studies.create(name, fill)), 201)


@router.get("/studies/{study}", response_model=records.Study)
def get_study(served: Served, study: StudyId) -> Response:
    """Its tables, and the names of its files."""
    return json_answer(served.studies.described(study))


@router.patch("/studies/{study}", response_model=records.Study)
def change_study(served: Served, study: StudyId, change: records.StudyChange) -> Response:
    """Rename it, or replace its tables. Its runs are not affected."""
    if change.tables is not None:
        served.studies.replace_tables(study, change.tables)
    if change.name is not None:
        served.studies.rename(study, change.name)
    return json_answer(served.studies.described(study))


@router.delete("/studies/{study}", status_code=204)
def delete_study(served: Served, study: StudyId) -> None:
    """With its data. Its runs stay."""
    served.studies.delete(study)


@router.put("/studies/{study}/files/{name:path}", response_model=records.Study, openapi_extra=TAKES_A_FILE)
async def upload_file(served: Served, study: StudyId, name: FileName, request: Request) -> Response:
    """Add a file, or replace one. The study names it by this name."""
    async with received(request, served.options.folder) as draft:
        await to_thread.run_sync(served.studies.add_file, study, name, draft)
    return json_answer(await to_thread.run_sync(served.studies.described, study))


@router.get("/studies/{study}/files/{name:path}", response_class=Response, responses=GIVES_A_FILE)
def download_file(served: Served, study: StudyId, name: FileName) -> Response:
    """As it was uploaded."""
    path = served.studies.file(study, name)
    return FileResponse(path, media_type="application/octet-stream", headers=attachment(name))


@router.delete("/studies/{study}/files/{name:path}", status_code=204)
def delete_file(served: Served, study: StudyId, name: FileName) -> None:
    """The study's tables are left as they are."""
    served.studies.delete_file(study, name)


@router.get("/studies/{study}/archive", response_class=Response, responses=GIVES_A_FILE)
def download_study(served: Served, study: StudyId) -> Response:
    """A zip of the study and its data, for `townsmith run`."""
    folder = served.studies.folder(study)
    return zip_answer({name: folder / name for name in served.studies.files(study)}, study)


@router.post("/studies/{study}/check", response_model=records.Checked)
def check_study(served: Served, study: StudyId, how: records.CheckRequest | None = None) -> Response:
    """Read its site and fit its brief, without running it. If it is wrong, the error's `problems` name the keys."""
    how = how or records.CheckRequest()
    warm, seconds = served.warm.study(study, how.overrides), None
    if how.timed:
        with warm.lock:
            seconds = estimate(warm.prepared)
    found = warm.prepared
    return json_answer(
        records.Checked(
            facts=found.facts, assumptions=found.assumptions, settings=found.study.tables(), estimate=seconds
        )
    )


@router.post("/studies/{study}/pins", response_model=records.Study)
def pin(served: Served, study: StudyId, pins: records.Pins) -> Response:
    """Keep parts of a design in the study's later runs, as its `site.plan` or `site.streets`.

    They replace any pins that it had. If the brief cannot be met round them, the study is left as it was.
    """
    folder, design = served.studies.folder(study), served.warm.design(pins.run, pins.design)
    if (key := pin_key(served.warm.run(pins.run).prepared.model)) is None:
        raise InputError(f"{design.developed.title}: nothing in this kind of design can be pinned.")
    path = _unused(folder, f"{PINNED}{slug_of(pins.run, 'run')}-design-{design.id}")
    with ExitStack() as unless_met:
        unless_met.callback(path.unlink, missing_ok=True)
        write_pinned(design.export, pins.rows, key, path)
        if pin_key(served.warm.study(study, {f"site.{key}": path.name}).prepared.model) != key:
            raise InputError("model.kind cannot keep these pins. Give the study the model that made the design.")
        with served.studies.editing_site(study) as site:
            site[key] = path.name
        unless_met.pop_all()
    return json_answer(served.studies.described(study))


def _unused(folder: Path, stem: str) -> Path:
    names = (f"{stem}{f'-{number}' if number > 1 else ''}.gpkg" for number in range(1, 10**6))
    return next(path for name in names if not (path := file_in(folder, name)).exists())
