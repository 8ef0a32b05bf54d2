"""The manual's examples run as written."""

import re
import subprocess
import sys
from pathlib import Path

import townsmith
from tests.sites import write_harbour

DOCS = Path(__file__).parents[1] / "docs"


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)


def test_the_python_page_runs_and_lists_every_public_name(tmp_path):
    subprocess.run([sys.executable, "-c", examples("python.md", "python")[0]], cwd=tmp_path, check=True)
    assert (tmp_path / "plan.gpkg").exists()
    listed = re.findall(r"^\| `(\w+)", (DOCS / "python.md").read_text(), re.MULTILINE)
    assert sorted(listed) == sorted(townsmith.__all__)


def test_the_function_model_and_evaluator_examples(tmp_path):
    function, model, evaluator = examples("your-own-code.md", "python")
    model_study, evaluator_line = examples("your-own-code.md", "toml")
    subprocess.run([sys.executable, "-c", f"{function}\nassert table['storeys'][-1].as_py() == 19"], check=True)

    (tmp_path / "ramps.py").write_text(model)
    (tmp_path / "ramp.toml").write_text(model_study)
    run = townsmith.run(tmp_path / "ramp.toml", tmp_path / "ramp", workers=0, overrides={"optimiser.generations": 2})
    assert 0 < run.best["peak"] <= 1

    (tmp_path / "evenness.py").write_text(evaluator)
    study = write_harbour(tmp_path)
    study.write_text(evaluator_line + study.read_text())
    assert 0.4 < townsmith.run(study, tmp_path / "even", workers=1).best["peak_ratio"] <= 6


def test_the_typology_on_the_landscape_page_can_be_met(tmp_path):
    (tmp_path / "mine.toml").write_text(examples("landscape.md", "toml")[1])
    overrides = {"model.typology": str(tmp_path / "mine.toml"), "optimiser.population": 1}
    assert townsmith.run("farmland", tmp_path / "run", workers=0, overrides=overrides).best["criteria_met"] == 1
