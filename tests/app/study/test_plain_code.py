"""Models as plain classes and evaluators as plain functions: finding, trusting and running them."""

import os
import shutil
import tomllib

import pytest

import townsmith
from oracles.exported import read_layer
from samples.own_code import write_ramp
from samples.sites import write_harbour
from tests.commands import cli, repeatable_table
from tests.pictures import undrawn


@pytest.mark.slow
def test_a_model_of_ones_own_runs_exports_and_resumes_from_its_stored_code(tmp_path):
    study = write_ramp(tmp_path / "mine", kind="DrawnRamp")
    whole = townsmith.run(study, tmp_path / "whole", workers=0)
    townsmith.run(study, tmp_path / "half", workers=0, overrides={"optimiser.generations": 3})
    shutil.rmtree(study.parent)
    assert cli("resume", tmp_path / "half", "--generations", 6, "--workers", 0).returncode == 0
    assert repeatable_table(tmp_path / "half").equals(repeatable_table(tmp_path / "whole"))

    rows = whole.evaluations.to_pydict()
    assert set(zip(rows["status"], (luck is None for luck in rows["luck"]), strict=True)) == {
        ("ok", False),
        ("failed", True),
    }
    assert tomllib.loads((tmp_path / "whole" / "study.toml").read_text())["model"]["slope"] == 0.5
    assert len(read_layer(tmp_path / "whole" / "best.gpkg", "plots")["top"]) == 9
    assert (tmp_path / "whole" / "best.png").exists()


@pytest.mark.slow
def test_a_strangers_run_opens_but_its_code_does_not_run_until_trusted(tmp_path):
    townsmith.run(write_ramp(tmp_path / "mine", kind="DrawnRamp"), tmp_path / "run", workers=0)
    with (tmp_path / "run" / "inputs" / "code" / "ramps.py").open("a") as code:
        code.write(f"\nopen({str(tmp_path / 'ran')!r}, 'w').close()\n")
    (tmp_path / "run" / "manifest.json").unlink()  # which would give the edit away
    assert townsmith.open_run(tmp_path / "run").best["fitness"] < 0
    for command in (["export", tmp_path / "run", "--to", tmp_path / "a.gpkg"], ["resume", tmp_path / "run"]):
        refused = cli(*command)
        assert (refused.returncode, "--trust-code" in refused.stderr) == (2, True)
    assert not (tmp_path / "ran").exists()
    assert cli("export", tmp_path / "run", "--to", tmp_path / "a.gpkg", "--trust-code").returncode == 0
    assert (tmp_path / "ran").exists()


def test_a_model_may_take_the_site_and_need_no_genome(harbour_study, tmp_path):
    (tmp_path / "rng.py").write_text(
        "class Dice:\n"
        "    def __init__(self, site, sides): self.hectares, self.sides = round(site.area / 1e4), sides\n"
        "    def develop(self, genome, seed): return seed % self.sides\n"
        "    def measure(self, roll): return self.hectares * 100 + roll\n"
    )
    (tmp_path / "s.toml").write_text(
        f"site.boundary = '{harbour_study.with_suffix('.gpkg')}'\nmodel = {{ kind = 'rng:Dice', sides = 6 }}\n"
    )
    run = townsmith.run(tmp_path / "s.toml", tmp_path / "run", workers=0, overrides={"optimiser.generations": 1})
    assert set(run.evaluations["fitness"].to_pylist()) == set(range(1200, 1206))
    with pytest.raises(townsmith.InputError, match="no layers"):
        run.export(tmp_path / "a.png")


def test_an_installed_model_is_found_by_its_entry_point(tmp_path, monkeypatch):
    write_ramp(tmp_path / "site-packages")
    (info := tmp_path / "site-packages" / "ramps-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: ramps\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[townsmith.models]\nslope = ramps:Ramp\n")
    (tmp_path / "s.toml").write_text("model.kind = 'slope'")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site-packages"), prepend=os.pathsep)
    done = cli("check", tmp_path / "s.toml")
    assert {"  model.slope = 0.5", '  optimiser.kind = "neat"'} <= set(done.stdout.splitlines())


@pytest.mark.slow
def test_an_evaluator_sees_the_layers_and_can_replace_the_fitness(tmp_path):
    study = write_harbour(tmp_path)
    (tmp_path / "evenness.py").write_text(
        "def measure(layers, metrics):\n"
        "    peak = layers['parcels']['residential_ratio'].max()\n"
        "    return {'fitness': -peak, 'paper': metrics['fitness'], 'plots': len(layers['parcels']['geometry'])}\n"
    )
    once = {"optimiser.generations": 1}
    with undrawn():
        plain = townsmith.run(study, tmp_path / "plain", workers=0, overrides=once)
    own = townsmith.run(study, tmp_path / "own", workers=0, overrides=once | {"evaluator": "evenness:measure"})
    assert own.evaluations["paper"] == plain.evaluations["fitness"]
    parcels = read_layer(tmp_path / "own" / "best.gpkg", "parcels")
    assert (own.best["fitness"], own.best["plots"]) == (-parcels["residential_ratio"].max(), len(parcels["park"]))


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"model.kind": "rampz:Ramp"}, "No module named 'rampz'"),
        ({"model.kind": "ramps:Rump"}, "has no attribute 'Rump'"),
        ({"model.slop": 1}, "Did you mean slope"),
        ({"model.slope": "steep"}, "plain number"),
        ({"evaluator": "ramps.py"}, "module:object"),
    ],
)
def test_code_that_cannot_be_used_is_refused(tmp_path, overrides, message):
    with pytest.raises(townsmith.InputError, match=message):
        townsmith.check(write_ramp(tmp_path), overrides=overrides)


def test_a_model_that_is_edited_between_two_runs_of_one_process_runs_as_edited(tmp_path):
    study = write_ramp(tmp_path, generations=1)
    assert townsmith.run(study, tmp_path / "before", workers=0).best["fitness"] > -1
    (tmp_path / "arithmetic.py").write_text("def mean_error(a, b):\n    return 7\n")
    assert townsmith.run(study, tmp_path / "after", workers=0).best["fitness"] == -7
