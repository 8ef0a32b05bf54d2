"""Finds edits to a run of an earlier release, which has no manifest and only a hash of its study.

A hash that matches proves that nothing was edited. One that does not proves little, because sites have been hashed in
other ways. So the edit is looked for, and failing that the stored rows are the test.
"""

import hashlib
import math
import re
import time
from collections.abc import Iterator
from itertools import chain, islice

import tomli_w

from townsmith.core.evaluation import evaluate
from townsmith.core.exact_json import Json, canonical_json
from townsmith.core.results import columns_in
from townsmith.core.seeds import derive_seed
from townsmith.optimisers.schedules.schedule import BredDifferently
from townsmith.optimisers.settings import LIMITS
from townsmith.store.evaluations import BULKY
from townsmith.store.resuming import differences
from townsmith.store.run_folder import RunFolder
from townsmith.store.stored_study import StoredStudy, code_digest, deciding_tables
from townsmith.study.plugins import CODE_FOLDER
from townsmith.study.prepared import PreparedStudy

_GENERATIONS_BRED, _DESIGNS_MEASURED, _SECONDS_MEASURING = 3, 6, 3.0
"""The most that is spent on testing the rows."""


def unlisted_edits(
    folder: RunFolder, tables: dict[str, Json], prepared: PreparedStudy, study: StoredStudy
) -> list[str]:
    """A phrase for each edit that can be shown. The other arguments are what the run's files now hold."""
    record = folder.record()
    if record.study in (study.identity, study.former_identity, *_identities(tables, study)):
        return []
    begun = {"objectives": record.objectives, "constraints": record.constraints}
    now = {"objectives": study.record["objectives"], "constraints": study.record["constraints"]}
    if begun == now:
        guesses = _with_one_key_changed(tables, prepared, record.facts)
        begun, now = next((each for each in guesses if record.study in _identities(each, study)), tables), tables
    if edits := [f"study.toml: {phrase}" for phrase in differences(begun, now)]:
        return edits
    if prepared.site is None and folder.first_format() >= 3:
        return ["study.toml or inputs/ has changed, and the release that began the run kept no copy to compare"]
    return list(islice(chain(_bred_differently(folder, prepared), _scored_differently(folder, prepared)), 1))


def _identities(tables: dict[str, Json], study: StoredStudy) -> Iterator[str]:
    """Releases differed in whether they counted the timeout, and in whether 96.0 was 96."""
    plain = deciding_tables(tomli_w.dumps(tables))
    exact = tables | {"optimiser": {key: value for key, value in tables["optimiser"].items() if key not in LIMITS}}
    forms = [plain, exact]
    if isinstance(timeout := tables.get("timeout"), int | float):
        forms.append(plain | {"timeout": int(timeout) if timeout % 1 == 0 else timeout})
    code = {name: study.files[name] for name in (f"{CODE_FOLDER}/{own}" for own in study.deciding["code"])}
    for form in forms:
        parts = [form, list(form.get("objectives", ())), study.deciding["site data"], code_digest(form, code)]
        yield hashlib.sha256(canonical_json(parts).encode()).hexdigest()[:16]


def _with_one_key_changed(
    tables: dict[str, Json], prepared: PreparedStudy, facts: list[str]
) -> Iterator[dict[str, Json]]:
    """What the tables may have been: with a key left out, at its default, or at a number that the run noted."""
    noted = {float(text.replace(",", "")) for text in re.findall(r"\d[\d,]*(?:\.\d+)?", " ".join(facts))}
    yield tables | {"seed": 1}
    for name, settings in (("model", prepared.study.model_settings), ("optimiser", prepared.study.optimiser)):
        fields = type(settings).model_fields
        for key, value in tables[name].items():
            others = {other: own for other, own in tables[name].items() if other != key}
            yield tables | {name: others}
            default = fields[key].default if key in fields else None
            guesses = [default] if isinstance(default, str | int | float) else []
            for guess in (*guesses, *(noted if type(value) in (int, float) else ())):
                yield tables | {name: others | {key: guess}}


def _bred_differently(folder: RunFolder, prepared: PreparedStudy) -> Iterator[str]:
    schedule = prepared.new_schedule(lockstep_migration=folder.first_format() < 3)
    for rows in islice(folder.evaluations.tables(leave_out=BULKY), 1):
        schedule.columns = columns_in(rows)
    for generation in islice(folder.evaluations.generations(), _GENERATIONS_BRED):
        try:
            schedule.replay(generation.rows)
        except BredDifferently:
            yield f"study.toml no longer breeds generation {generation.number} as it is stored"


def _scored_differently(folder: RunFolder, prepared: PreparedStudy) -> Iterator[str]:
    latest = folder.evaluations.generations(max(folder.evaluations.generation_count() - 1, 0))
    rows = [row for generation in latest for row in generation.rows.to_pylist() if row["fitness"] is not None]
    problem, deadline = prepared.problem, math.inf
    for row in rows[:_DESIGNS_MEASURED]:
        genome, seed = problem.space.decode(row["genome"]), derive_seed(prepared.study.seed, row["design_id"])
        try:
            with prepared.evaluating():
                fitness = evaluate(problem, (genome, seed))[0]["fitness"]
        except Exception:
            # This machine may lack what the workers have.
            return
        if fitness is None or not math.isclose(fitness, row["fitness"], rel_tol=1e-5, abs_tol=1e-6):
            yield (
                f"study.toml and inputs/ now give design {row['design_id']} the fitness {fitness}, and "
                f"{row['fitness']} is stored"
            )
        if time.monotonic() > (deadline := min(deadline, time.monotonic() + _SECONDS_MEASURING)):
            return
