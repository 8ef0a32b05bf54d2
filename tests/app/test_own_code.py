import os
import shutil
import tomllib

import numpy as np
import pytest

import townsmith
from oracles.exported import read_layer
from samples.own_code import write_ramp
from samples.sites import real_file, write_harbour
from tests.commands import cli, generations_in, repeatable_table
from townsmith.optimisers.neat_settings import NeatSettings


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


def test_a_strangers_run_opens_but_its_code_does_not_run_until_trusted(tmp_path):
    townsmith.run(write_ramp(tmp_path / "mine", kind="DrawnRamp"), tmp_path / "run", workers=0)
    with (tmp_path / "run" / "inputs" / "code" / "ramps.py").open("a") as code:
        code.write(f"\nopen({str(tmp_path / 'ran')!r}, 'w').close()\n")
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
    done = cli("check", tmp_path / "s.toml", env=os.environ | {"PYTHONPATH": str(tmp_path / "site-packages")})
    assert {"  model.slope = 0.5", '  optimiser.kind = "neat"'} <= set(done.stdout.splitlines())


def test_an_evaluator_sees_the_layers_and_can_replace_the_fitness(tmp_path):
    study = write_harbour(tmp_path)
    (tmp_path / "evenness.py").write_text(
        "def measure(layers, metrics):\n"
        "    peak = layers['parcels']['residential_ratio'].max()\n"
        "    return {'fitness': -peak, 'paper': metrics['fitness'], 'plots': len(layers['parcels']['geometry'])}\n"
    )
    once = {"optimiser.generations": 1}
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


def test_a_run_in_which_everything_fails_stops_at_once_and_says_why(tmp_path):
    study = write_ramp(tmp_path, generations=1000)
    done = cli("run", study, "--out", tmp_path / "run", "--workers", 0, env=os.environ | {"BROKEN": "1"})
    assert (done.returncode, generations_in(tmp_path / "run")) == (1, 0)
    assert "20 × ValueError: subsidence (ramps.py, line" in done.stderr
    assert townsmith.open_run(tmp_path / "run").status == "failed"


def test_slow_failures_stop_a_run_without_waiting_for_the_whole_generation(tmp_path, monkeypatch):
    monkeypatch.setattr("townsmith.engine.failures._PATIENCE", 0.2)
    with pytest.raises(townsmith.TownsmithError, match="8 × Still running after the timeout"):
        townsmith.run(write_ramp(tmp_path, population=500, pause=9, top="timeout = 0.05"), tmp_path / "run", workers=0)


def test_a_run_that_starts_to_fail_throughout_stops(tmp_path, monkeypatch):
    townsmith.run(write_ramp(tmp_path, generations=2), tmp_path / "run", workers=0)
    monkeypatch.setenv("BROKEN", "1")
    with pytest.raises(townsmith.TownsmithError, match="last 3 generations"):
        townsmith.resume(tmp_path / "run", generations=1000, workers=0)


def config_text(**changes):
    sections = NeatSettings(activations=["gauss"], hidden_nodes=1).sections()
    sections["DefaultGenome"] |= {"num_inputs": "7", "num_outputs": "1", "initial_connection": "full"} | changes
    body = "".join(f"[{name}]\n" + "".join(f"{k} = {v}\n" for k, v in keys.items()) for name, keys in sections.items())
    return f"[NEAT]\npop_size = 14  # small\nfitness_threshold = 3.9\n{body}"


def run_with_config(folder, config):
    (folder / "s.toml").write_text(
        f"site.boundary = '{write_harbour(folder).with_suffix('.gpkg')}'\nmodel.kind = 'massing'"
    )
    return townsmith.run(
        folder / "s.toml", folder / "run", workers=0, overrides={"optimiser.config": config, "optimiser.generations": 2}
    )


def test_a_neat_config_drives_the_search_and_is_stored_with_the_run(tmp_path, capfd):
    (tmp_path / "neat.cfg").write_text(config_text(), encoding="utf-16")
    first = run_with_config(tmp_path, "neat.cfg").evaluations.to_pylist()[:15]
    assert [row["generation"] for row in first] == [0] * 14 + [1]
    network = townsmith.CppnSpace(2, 4).decode(first[0]["genome"])
    assert (first[0]["genome"].count("gauss"), len(network.links)) == (5, 2 + 4)
    assert capfd.readouterr().err == ""
    (tmp_path / "neat.cfg").unlink()
    assert townsmith.resume(tmp_path / "run", generations=3, workers=0).status == "finished"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (config_text(weight_mutate_rat="0.1"), "unknown key weight_mutate_rat .* Did you mean weight_mutate_rate"),
        (config_text(feed_forward="False"), "cannot be recurrent"),
        (config_text(activation_options="my_sinc"), "not built in"),
        (config_text(conn_add_prob="often"), "conn_add_prob"),
        (config_text().replace("node_add_prob", "#"), "node_add_prob"),
        ("pop_size = 3", "not a neat-python config file"),
    ],
    ids=range(6),
)
def test_a_wrong_neat_config_is_refused_by_name(tmp_path, text, message):
    (tmp_path / "neat.cfg").write_text(text)
    with pytest.raises(townsmith.InputError, match=f"neat.cfg: .*{message}"):
        run_with_config(tmp_path, "neat.cfg")


@pytest.mark.parametrize(
    ("name", "population"),
    [("neat-python_v0.92_xor", 150), ("pureples_cppn_xor", 150), ("neat-python_2026_picture2d_cppn", 100)],
)
def test_config_files_as_people_have_them_run(tmp_path, name, population):
    rows = run_with_config(tmp_path, real_file(f"neat-configs/{name}.cfg")).evaluations
    assert np.bincount(rows["generation"])[0] == population < len(rows)
    assert set(rows["status"].to_pylist()) == {"ok"}


def test_a_model_that_is_edited_between_two_runs_of_one_process_runs_as_edited(tmp_path):
    study = write_ramp(tmp_path, generations=1)
    assert townsmith.run(study, tmp_path / "before", workers=0).best["fitness"] > -1
    (tmp_path / "arithmetic.py").write_text("def mean_error(a, b):\n    return 7\n")
    assert townsmith.run(study, tmp_path / "after", workers=0).best["fitness"] == -7
