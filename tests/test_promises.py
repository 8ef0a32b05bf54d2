"""What users wrote against a release, or stored with one, keeps working."""

import hashlib
import inspect
import json
import runpy
import tomllib
from pathlib import Path

import pyarrow.parquet as pq
import pytest
import tomli_w
import typer

import townsmith
from oracles.exported import read_layers
from tests.stored import HERE, unpacked
from townsmith.cli import app
from townsmith.engine.opening import open_study
from townsmith.server.application import application_for
from townsmith.server.options import ServerOptions
from townsmith.server.workspace import Workspace
from townsmith.store.run_folder import RunFolder
from townsmith.store.stored_study import open_stored_study, stored_study, write_files

PROMISED = Path(__file__).with_name("public_interface.json")
CONTINUED = json.loads((HERE / "continued.json").read_text())


def parameters(function):
    """Each as its name, its place unless it is keyword-only, and its default."""
    listed = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    return [
        f"{each.name}{'' if each.kind is each.KEYWORD_ONLY else f'@{place}'}"
        + (" (required)" if each.default is each.empty else f"={each.default!r}")
        for place, each in enumerate(listed)
    ]


def commands(group, prefix):
    for name, command in group.commands.items():
        yield f"{prefix} {name}", [flag for each in command.params for flag in each.opts]
        if hasattr(command, "commands"):
            yield from commands(command, f"{prefix} {name}")


def routes():
    """Each with its parameters, and each record with its fields. The studio's own are no promise."""
    described = application_for(Workspace(ServerOptions(folder=HERE / "none", token=""))).openapi()
    for path, methods in described["paths"].items():
        for method, route in methods.items() if not path.startswith("/studio") else ():
            own = route.get("parameters", [])
            yield f"{method.upper()} {path}", [each["name"] + " (required)" * each["required"] for each in own]
    for name, record in described["components"]["schemas"].items():
        if name != "Outline":
            yield f"record: {name}", list(record["properties"])


def interface():
    found = dict(commands(typer.main.get_command(app), "townsmith")) | dict(routes())
    for name in townsmith.__all__:
        if not inspect.isclass(public := getattr(townsmith, name)):
            found[name] = parameters(public)
            continue
        members = {key: member for key, member in vars(public).items() if not key.startswith("_")}
        found[name] = sorted({*members, *(key for key in inspect.get_annotations(public) if key[0] != "_")})
        found |= {f"{name}.{key}": parameters(member) for key, member in members.items() if inspect.isfunction(member)}
    tables = runpy.run_path(str(Path(__file__).parents[1] / "docs/write_settings.py"))["TABLES"]
    return found | {
        f"settings: {title.splitlines()[0].strip('# ')}": list(table.model_fields) for title, table in tables.items()
    }


def test_the_public_interface_only_grows_and_never_by_accident():
    promised, found = json.loads(PROMISED.read_text()), interface()
    for name, parts in promised.items():
        assert name in found and set(parts) <= set(found[name]), f"{name} would break programs that use it"
        assert not [part for part in found[name] if "(required)" in part and part not in parts], name
    assert found == promised, f"What is new is a promise too. If it is meant, add it to {PROMISED.name}."


def stored(pattern):
    return sorted(str(path.relative_to(HERE)) for path in HERE.glob(f"format-*/{pattern}.zip"))


@pytest.mark.filterwarnings("error:Design")
@pytest.mark.parametrize("archive", [each for each in stored("*") if each not in stored("sweep")])
def test_a_stored_run_opens_exports_and_resumes(archive, tmp_path):
    run = townsmith.open_run(unpacked(archive, tmp_path / "run"))
    summary, before = json.loads((tmp_path / "run/run.json").read_text()), run.evaluations
    assert (run.status, len(before), run.best["fitness"]) == ("finished", summary["designs"], summary["best_fitness"])
    assert len(read_layers(run.export(tmp_path / "best.gpkg"))) > 1
    total = 7 if archive in CONTINUED else 3
    after = townsmith.resume(run.location, generations=total, workers=0).evaluations
    assert after.slice(0, len(before)) == before and set(after["generation"].to_pylist()) == set(range(total))
    assert pq.read_table(tmp_path / "run/evaluations") == after
    if archive in CONTINUED:
        bred = after.select(["design_id", "generation", "status", "species", "parents", "genome"]).to_pydict()
        assert {"designs": len(after), "digest": hashlib.sha256(json.dumps(bred).encode()).hexdigest()} == CONTINUED[
            archive
        ]
    assert set(after["status"].to_pylist()) <= {"ok", "infeasible"}


@pytest.mark.parametrize("archive", stored("neat"))
def test_every_stored_design_develops_as_it_did(archive, tmp_path):
    folder = RunFolder.existing(unpacked(archive, tmp_path))
    problem = open_stored_study(folder, trust_code=False).problem
    for row in townsmith.open_run(tmp_path).evaluations.to_pylist():
        design = problem.develop(problem.space.decode(row["genome"]), 0)
        assert problem.measure(design).metrics["fitness"] == pytest.approx(row["fitness"], abs=1e-6)


def test_a_massing_study_carries_on_in_its_folder_of_format_1(tmp_path):
    study = unpacked("format-1/neat.zip", tmp_path / "own") / "study.toml"
    folder = unpacked("format-1/neat.zip", tmp_path / "run")
    again = townsmith.run(study, folder, workers=0, resume=True, overrides={"optimiser.generations": 3})
    resumed = townsmith.resume(study.parent, generations=3, workers=0)
    assert again.evaluations["fitness"] == resumed.evaluations["fitness"] and len(again.evaluations) > 80


def test_a_study_that_names_no_search_keeps_neat_in_its_folder_of_format_2_and_has_bumps_in_a_new_one(tmp_path):
    study = unpacked("format-2/neat.zip", tmp_path / "own") / "study.toml"
    tables = tomllib.loads(study.read_text()) | {"optimiser": {"population": 6, "generations": 3}}
    (bare := study.with_name("bare.toml")).write_text(tomli_w.dumps(tables))
    again = townsmith.run(bare, unpacked("format-2/neat.zip", tmp_path / "run"), workers=0, resume=True)
    assert again.evaluations["genome"] == townsmith.resume(study.parent, generations=3, workers=0).evaluations["genome"]
    assert townsmith.check(bare).settings["optimiser"]["kind"] == "bumps"
    assert townsmith.check(bare, overrides={"optimiser.elitism": 1}).settings["optimiser"]["kind"] == "neat"


@pytest.mark.parametrize("archive", stored("sweep"))
def test_a_stored_sweep_opens_and_its_runs_resume(archive, tmp_path):
    sweep = townsmith.resume(unpacked(archive, tmp_path), workers=0)
    assert sweep.summary["case"].to_pylist() == ["optimiser.kind=ga", "optimiser.kind=nsga2"]
    for run in sweep.runs.values():
        assert townsmith.resume(run.location, generations=3, workers=0).evaluations["generation"][-1].as_py() == 2


def test_a_stored_ledger_opens_reports_and_is_replayed(tmp_path):
    ledger = townsmith.open_run(unpacked("ledger-1.zip", tmp_path))
    rows = ledger.evaluations
    assert rows["status"].to_pylist() == ["ok"] * 5 + ["failed"] and rows["roof"][3].as_py() == "flat"
    assert ledger.best["fitness"] == 3 and "ValueError" in townsmith.report(tmp_path).read_text()
    with townsmith.connect(workers=0, out=tmp_path, seed=4) as service:
        assert service.map(abs, [-1, -2, -3, -4]) == [1, 2, 3, 4]
    assert (ledger.record.replayed, ledger.record.computed, len(ledger.evaluations)) == (3, 1, 7)


def test_a_study_carries_on_in_the_folder_of_a_release_that_had_fewer_settings(tmp_path):
    def run(generations, **options):
        overrides = {"optimiser.generations": generations}
        return townsmith.run("regeneration", tmp_path, workers=0, resume=True, overrides=overrides, **options)

    before = run(1).evaluations
    study, summary = tmp_path / "study.toml", tmp_path / "run.json"
    tables = tomllib.loads(study.read_text())
    del tables["optimiser"]["islands"]
    study.write_text(tomli_w.dumps(tables))
    summary.write_text(json.dumps(json.loads(summary.read_text()) | {"study": "0" * 16}))
    with pytest.raises(townsmith.InputError, match="different study"):
        run(2, seed=99)
    after = run(2).evaluations
    assert len(after) > len(before) and after.slice(0, len(before)) == before


@pytest.mark.parametrize("study", ["waterfront", "quayside", "suburb", "farmland", "regeneration", "city", "riverside"])
def test_settings_come_back_from_a_run_folder_down_to_their_types(study, tmp_path):
    brief = open_study(study, {})
    write_files(stored_study(brief).files, tmp_path)
    first, again = brief.study, open_study(tmp_path / "study.toml", {}).study
    assert repr(first.model_settings.model_dump()) == repr(again.model_settings.model_dump())
    assert repr(first.optimiser.model_dump()) == repr(again.optimiser.model_dump())
