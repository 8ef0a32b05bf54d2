"""A run whose stored study has been edited is not carried on."""

import shlex
import shutil
import sqlite3
import tomllib
from contextlib import closing

import pytest
import tomli_w

import townsmith
from samples.own_code import run_of, write_hills
from tests.commands import cli, generations_in, repeatable_table
from tests.pictures import undrawn
from tests.stored import unpacked


def edit(run, changes):
    """A value of None deletes its key."""
    tables = tomllib.loads((run / "study.toml").read_text())
    for key, value in changes.items():
        *outer, last = key.split(".")
        table = tables
        for name in outer:
            table = table.setdefault(name, {})
        table[last] = value
        if value is None:
            del table[last]
    (run / "study.toml").write_text(tomli_w.dumps(tables))


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.suffix != ".pyc")
    return {path: path.read_bytes() for path in files if path.name != ".lock"}


def refusal(run, carry_on=None):
    before = contents(run)
    with pytest.raises(townsmith.InputError, match="has been edited") as caught:
        carry_on() if carry_on else townsmith.resume(run, generations=5, workers=0)
    assert contents(run) == before
    return str(caught.value)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    study = write_hills(tmp_path_factory.mktemp("hills"))
    (study.parent / "rates.txt").write_text("1")
    run_of(study, optimiser__generations=2, model__lift=2.0, resources__files=["rates.txt"])
    return study.parent


@pytest.fixture
def run(stored, tmp_path):
    return shutil.copytree(stored / "run", tmp_path / "run")


@pytest.mark.parametrize(
    ("changes", "phrase"),
    [
        ({"model.lift": 3.0}, "model.lift was 2, and is now 3"),
        ({"model.lift": None}, "model.lift was 2, and is now"),
        ({"seed": 7}, "seed was 1, and is now 7"),
        ({"optimiser.population": 30}, "optimiser.population was 20, and is now 30"),
        ({"constraints.cost.max": 60}, "constraints.cost.max was not set, and is now 60"),
        ({"objectives.cost": "min"}, "objectives.cost was not set"),
    ],
)
def test_an_edited_key_is_named_before_anything_runs(run, changes, phrase):
    edit(run, changes)
    assert phrase in refusal(run)


def test_an_edited_study_cannot_vouch_for_itself(run):
    edit(run, {"model.lift": 3.0})
    assert "model.lift" in refusal(run, lambda: townsmith.run(run / "study.toml", run, resume=True, workers=0))


@pytest.mark.parametrize("name", ["inputs/code/hills.py", "inputs/files/rates.txt"])
def test_edited_code_and_files_are_named_and_never_run(run, name):
    (run / name).write_text("raise SystemExit('ran')")
    assert f"{name} has changed" in refusal(run, lambda: townsmith.resume(run, workers=0, trust_code=True))
    (run / name).unlink()
    assert f"{name} is missing" in refusal(run)


def test_limits_the_timeout_comments_and_line_ends_may_be_edited(run):
    edit(run, {"optimiser.generations": 4, "timeout": 50, "model.lift": 2, "optimiser.islands": None})
    (run / "study.toml").write_text("# Mine\n" + (run / "study.toml").read_text(), "utf-8-sig", newline="\r\n")
    assert townsmith.resume(run, workers=0, trust_code=True).record.generations == 4


def test_files_that_are_sent_in_place_of_others_are_watched_from_then_on(run, tmp_path):
    (tmp_path / "costs.txt").write_text("2")
    townsmith.resume(run, workers=0, overrides={"resources.files": [str(tmp_path / "costs.txt")]})
    townsmith.resume(run, generations=3, workers=0)
    (run / "inputs/files/costs.txt").write_text("3")
    assert "costs.txt has changed" in refusal(run)


@pytest.mark.slow
def test_the_refusal_gives_a_command_that_branches(run, tmp_path):
    edit(run, {"model.lift": 3.0})
    done = cli("resume", "run", "--workers", 0, cwd=tmp_path)
    assert done.returncode == 2
    command = shlex.split(done.stderr.splitlines()[-1])[1:]
    assert cli(*command, "--set", "optimiser.start_from=run", "--workers", 0, cwd=tmp_path).returncode == 0
    assert townsmith.open_run(tmp_path / "run-branch").best["fitness"] > 2.5


@pytest.mark.slow
@undrawn()
def test_a_site_may_be_opened_in_a_gis_but_not_changed(harbour_study, tmp_path):
    townsmith.run(harbour_study, run := tmp_path / "run", workers=0, overrides={"optimiser.generations": 1})
    with closing(sqlite3.connect(run / "inputs/site.gpkg")) as file, file:
        file.execute("CREATE TABLE notes (text)")
    townsmith.resume(run, generations=2, workers=0)
    with closing(sqlite3.connect(run / "inputs/site.gpkg")) as file, file:
        file.execute("DELETE FROM landmarks WHERE fid = 1")
    assert "inputs/site.gpkg has changed" in refusal(run)


def test_a_sweep_is_refused_for_an_edit_to_any_of_its_runs(hills, tmp_path):
    def sweep(generations):
        overrides = {"optimiser.generations": generations}
        townsmith.sweep(hills, out, vary={"model.lift": [1, 2]}, seeds=2, workers=0, overrides=overrides)

    out = tmp_path / "sweep"
    sweep(1)
    edit(out / "runs/000-1", {"optimiser.generations": 2})
    edit(out / "runs/001-2", {"constraints.cost.max": 1})
    assert "001-2: has been edited" in refusal(out, lambda: townsmith.resume(out, workers=0))
    with pytest.raises(townsmith.InputError, match=r"constraints\.cost\.max"):
        sweep(2)
    assert generations_in(out / "runs/000-1") == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("archive", "changes", "phrase"),
    [
        ("format-3/steady", {"model.residential_area": 2e6}, "model.residential_area was 2400000"),
        ("format-2/neat", {"model.setback": 4.0}, "model.setback was 3.0, and is now 4.0"),
        ("format-2/neat", {"constraints.max_height.max": 60}, "constraints.max_height.max was not set"),
        ("format-1/neat", {"model.residential_area": 2e6}, "now give design"),
        ("format-1/regeneration", {"seed": 2}, "no longer breeds generation 0"),
    ],
)
def test_an_edit_is_found_in_a_run_of_an_earlier_release(tmp_path, archive, changes, phrase):
    edit(unpacked(f"{archive}.zip", tmp_path), changes)
    assert phrase in refusal(tmp_path)


@pytest.mark.parametrize("damage", [lambda file: file.unlink(), lambda file: file.write_text('{"study": ')])
def test_a_run_with_no_usable_manifest_is_checked_by_its_hash_and_given_one(run, damage):
    damage(run / "manifest.json")
    code = (file := run / "inputs/code/hills.py").read_text()
    file.write_text(code.replace("(1 - x)", "(2 - x)"))
    refusal(run, lambda: townsmith.resume(run, workers=0, trust_code=True))
    file.write_text(code)
    townsmith.resume(run, generations=3, workers=0)
    edit(run, {"model.lift": 5.5})
    assert "model.lift was 2" in refusal(run)


@pytest.mark.parametrize("generations", [10_000_000, 10**30, 4.5, True, "9"])
def test_a_total_that_no_study_may_have_is_refused_and_not_stored(run, generations):
    before, rows = contents(run), repeatable_table(run)
    with pytest.raises(townsmith.InputError, match="whole number up to 9,999,999"):
        townsmith.resume(run, generations=generations, workers=0)
    assert contents(run) == before
    assert townsmith.resume(run, workers=0).evaluations.num_rows == len(rows)


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
def test_a_runs_study_may_be_saved_in_any_encoding(run, encoding):
    (run / "study.toml").write_text("# 53° N\n" + (run / "study.toml").read_text(), encoding)
    assert townsmith.resume(run, generations=4, workers=0).status == "finished"


def test_no_run_is_put_among_the_results_of_another(run, hills):
    with pytest.raises(townsmith.InputError, match="among the stored files"):
        townsmith.run(hills, run / "evaluations" / "inner", workers=0)
