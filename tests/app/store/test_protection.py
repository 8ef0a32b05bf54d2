"""Nothing that writes a file replaces a study's input, or stored results."""

import shutil

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import townsmith
from samples.own_code import run_of
from samples.sites import write_harbour
from tests.pictures import undrawn
from tests.stored import unpacked
from townsmith.store.protection import require_replaceable
from townsmith.study.input_files import files_of_study


def refused(write, path, message):
    before = path.read_bytes() if path.exists() else None
    with pytest.raises(townsmith.InputError, match=message):
        write(path)
    assert (path.read_bytes() if path.exists() else None) == before


@pytest.fixture(scope="module")
@undrawn()
def project(tmp_path_factory):
    """Its study is far from the files that it is sent, so only the run can know of those."""
    root = tmp_path_factory.mktemp("project")
    (root / "studies/harbour/first").mkdir(parents=True)
    (root / "data/of/all/tiles").mkdir(parents=True)
    study = write_harbour(root / "studies/harbour/first")
    sent = [root / "data/of/all" / name for name in ("rates.csv", "logo.png", "page.html", "code.csv", "tiles/a.tif")]
    for path in sent:
        path.write_text("mine")
    overrides = {"optimiser.generations": 1, "resources.files": [*map(str, sent[:-1]), str(sent[-1].parent)]}
    townsmith.run(study, root / "run", workers=0, overrides=overrides)
    return root, study, overrides


@pytest.mark.slow
def test_no_command_replaces_an_input_of_the_study(project):
    root, study, overrides = project
    run, data, site = townsmith.open_run(root / "run"), root / "data/of/all", next(study.parent.glob("*.gpkg"))
    design = run.design()
    with townsmith.problem(study, overrides=overrides, workers=0) as problem:
        drawn = problem.design(problem.space.random(1))
    for write, path in [
        (run.export, site),
        (run.export, data / "rates.csv"),
        (run.export, data / "tiles/a.tif"),
        (run.export, data / "tiles/new.png"),
        (design.export, data / "logo.png"),
        (drawn.export, data / "logo.png"),
        (lambda to: design.code(to.parent, variations=1), data / "code.csv"),
        (lambda to: townsmith.score(study, root / "run/best.gpkg", to), site),
        (lambda to: townsmith.score(study, root / "run/best.gpkg", to, overrides=overrides), data / "rates.csv"),
        (lambda to: townsmith.check(study, overrides=overrides, picture=to), data / "logo.png"),
        (lambda to: townsmith.report(run.location, to=to), data / "page.html"),
    ]:
        refused(write, path, "one of a study's inputs")
    assert not (data / "code.gpkg").exists()


@pytest.mark.slow
def test_an_input_is_known_by_any_name_and_after_the_project_has_moved(project, tmp_path, monkeypatch):
    root = shutil.copytree(project[0], tmp_path / "moved")
    (tmp_path / "link.csv").symlink_to(root / "data/of/all/rates.csv")
    (tmp_path / "door").symlink_to(root / "data/of/all")
    (tmp_path / "twin.csv").hardlink_to(root / "data/of/all/rates.csv")
    monkeypatch.chdir(root / "studies")
    for name in ("../data/of/all/rates.csv", "../data/of/ALL/Rates.CSV", "../../link.csv", "../../twin.csv"):
        refused(townsmith.open_run("../run").export, type(root)(name), "one of a study's inputs")
    for name in ("door/rates.csv", "door/../all/rates.csv"):
        refused(townsmith.open_run("../run").export, tmp_path / name, "one of a study's inputs")


@pytest.mark.slow
def test_a_run_that_lists_no_inputs_spares_those_of_a_study_nearby(project, tmp_path):
    run = townsmith.open_run(unpacked("format-2/regeneration.zip", tmp_path))
    refused(run.export, next(project[1].parent.glob("*.gpkg")), "one of a study's inputs")


@pytest.mark.slow
def test_an_earlier_export_may_be_replaced_wherever_it_is(project):
    root, study, _ = project
    run, site = townsmith.open_run(root / "run"), next(study.parent.glob("*.gpkg"))
    for path in (root / "run/plan.gpkg", root / "run/all.csv", site.with_suffix(".csv"), site.with_name("plan.gpkg")):
        run.export(path).write_text("earlier")
        assert run.export(path).stat().st_size > 100
    assert townsmith.report(run.location, to=root / "run/report.html") == townsmith.report(run.location)


def test_sidecars_and_the_files_that_a_named_file_names_are_inputs(tmp_path):
    for name in ("Site.shp", "Site.dbf", "Site.prj", "Site.png", "cover.png", "a.tif", "b.tif"):
        (tmp_path / name).touch()
    (tmp_path / "kinds.toml").write_text('image = "cover.png"')
    tables = {"site": {"boundary": "site.shp", "land_use": ["a.tif", "b.tif"]}, "model": {"typology": ".\\kinds.toml"}}
    inputs = files_of_study(tmp_path / "study.toml", tables)
    for name in ("Site.shp", "Site.dbf", "site.PRJ", "cover.png", "kinds.toml", "b.tif"):
        refused(lambda path: require_replaceable(path, inputs), tmp_path / name, "one of a study's inputs")
    require_replaceable(tmp_path / "Site.png", inputs)


def test_a_studys_code_is_an_input_and_a_sweep_knows_its_inputs(hills, tmp_path):
    sweep = townsmith.sweep(hills, tmp_path / "sweep", seeds=1, workers=0, overrides={"optimiser.generations": 1})
    (tmp_path / "link.csv").symlink_to(tmp_path / "hills.py")
    refused(sweep.export, tmp_path / "link.csv", "one of a study's inputs")


@pytest.mark.parametrize(
    ("archive", "name"),
    [
        ("format-2/growth.zip", "years.parquet"),
        ("format-2/growth.zip", "YEARS.parquet"),
        ("format-2/growth.zip", "evaluations/0000000.parquet"),
        ("format-2/growth.zip", "Evaluations/more.csv"),
        ("format-2/growth.zip", "unfinished/results.parquet"),
        ("format-2/growth.zip", "front.parquet"),
        ("format-2/growth.zip", "inputs/land_use.tif"),
        ("format-2/sweep.zip", "results.parquet"),
        ("format-2/sweep.zip", "runs/001-1/inputs/site.gpkg"),
        ("ledger-1.zip", "evaluations/0000000.parquet"),
        ("ledger-1.zip", "outputs/table.csv"),
    ],
)
def test_no_stored_file_of_any_folder_is_replaced(tmp_path, archive, name):
    run = townsmith.open_run(unpacked("format-2/neat.zip", tmp_path / "run"))
    (tmp_path / "link").symlink_to(unpacked(archive, tmp_path / "other"))
    for folder in ("other", "link", "run/../other"):
        refused(run.export, tmp_path / folder / name, "is among the")


def test_one_runs_report_does_not_replace_anothers(hills):
    first, second = (run_of(hills, name, optimiser__generations=1) for name in ("first", "second"))
    refused(lambda to: townsmith.report(first.location, to=to), hills.parent / "second/report.html", "stored files")
    assert townsmith.report(second.location) == hills.parent / "second/report.html"


@pytest.mark.slow
def test_a_models_findings_are_kept_and_an_exported_table_beside_them_is_not(tmp_path):
    overrides = {"model.years": 12, "model.ensemble": 2, "optimiser.population": 2}
    run = townsmith.run("city", tmp_path, workers=0, overrides=overrides)
    for name in ("years.parquet", "ensembles/baseline.png", "ensembles/baseline.tif", "best.gif", "best.png"):
        refused(run.export, tmp_path / name, "stored files")
    for name in ("mine.parquet", "mine.parquet", "best.gpkg", "best.gpkg"):
        run.export(tmp_path / name)
    assert isinstance(pq.read_table(tmp_path / "mine.parquet")["year"], pa.ChunkedArray)
