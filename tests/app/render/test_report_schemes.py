"""A user's own scheme, scored on a run and set beside its evolved designs."""

import html
import re
import shutil

import numpy as np
import pytest
import shapely

import townsmith
from samples.sites import BRITISH_GRID, layer, write_study
from tests.app.render.browser import chromium, opened, repainting
from tests.commands import cli_in_process
from tests.pictures import undrawn
from tests.stored import unpacked
from townsmith.files.gis.geopackage import write_geopackage

HOSTILE = "<img src=x onerror=alert(1)>"
MODEL = """
import shapely, townsmith
from townsmith import Layer, Metric

class Raise(townsmith.Stage):
    adds = ["buildings"]
    genes = {"top": (10, 20), "width": (10, 20)}
    def develop(self, plan, genes, seed):
        return {"buildings": Layer([shapely.box(0, 0, genes["width"], 10)], {"top": genes["top"]})}

class Given(townsmith.Stage):
    adds = ["buildings"]
    def __init__(self, layer):
        self.layer = Layer(layer.shapes, {"top": layer["height"], "name": layer["name"]})
    def develop(self, plan, genes, seed):
        return {"buildings": self.layer}

class Size(townsmith.Evaluator):
    needs = ["buildings"]
    metrics = [Metric("volume", goal="max"), Metric("top", "Height", "m", goal="min"), Metric("width")]
    def measure(self, plan, metrics):
        area, top = plan["buildings"].shapes[0].area, plan["buildings"]["top"][0]
        return {"volume": area * top if area < 5000 else None, "top": top, "width": area / 10}

class Block(townsmith.Model):
    def __init__(self, site, settings, study):
        self.stages, self.evaluators = [Raise()], [Size()]
    def read_scheme(self, layers):
        name = layers["buildings"]["name"][0]
        return townsmith.Scheme([Given(layers["buildings"])], [Size()], [f"The height of {name} is a guess."])
"""


def text_of(page, section):
    found = re.search(rf'<section[^>]* id="{section}">(.*?)</section>', page.read_text(), re.DOTALL)
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", found[1])).split())


def drawn(path, width, height, name="A"):
    write_geopackage(layer("blocks", [shapely.box(0, 0, width, 10)], height=[height], Name=[name]), BRITISH_GRID, path)
    return path


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """More volume for less height, and at most 18 m wide."""
    folder = tmp_path_factory.mktemp("block")
    (folder / "block.py").write_text(MODEL)
    write_geopackage(layer("boundary", [shapely.box(0, 0, 100, 100)]), BRITISH_GRID, folder / "site.gpkg")
    top = 'objectives = {volume = "max", top = "min"}\nconstraints.width.max = 18'
    search = 'kind = "nsga2"\npopulation = 12\ngenerations = 3'
    study = write_study(folder / "s.toml", {"boundary": "site.gpkg"}, "", search, top, "block:Block")
    with undrawn():
        townsmith.run(study, folder / "run", workers=0)
    return folder / "run"


def test_each_scheme_is_placed_among_all_the_feasible_designs(run, tmp_path):
    rows = townsmith.open_run(run).evaluations.to_pylist()
    feasible = [row for row in rows if row["status"] == "ok"]
    beating = [row for row in feasible if row["volume"] > 100 * 19.5 and row["top"] < 19.5]
    assert 1 < len(beating) < len(feasible) < len(rows)
    sizes = {"poor": (10, 19.5), "low": (10, 5.0), "wide": (40, 9.0), "vast": (600, 9.0)}
    page = townsmith.report(run, *(drawn(tmp_path / f"{name}.gpkg", *size) for name, size in sizes.items()))
    assert page == run / "report-poor-low-wide-vast.html" and (run / "report.html").read_text() == ""
    poor, low, wide, vast = (text_of(page, f"scheme-{number}") for number in range(1, 5))
    rival, best = max(beating, key=lambda row: row["volume"])["design_id"], townsmith.open_run(run).best["design_id"]
    assert f"not on the front. Of the {len(feasible)} evolved" in poor
    assert f"beaten by {len(beating)}, such as design {rival}:" in poor and "The height of A is a guess." in poor
    assert "It is on the front." in low
    assert f"Where your scheme is better Height. Where design {best} is better Volume." in low
    assert "would be on the front, but breaks 1 rule." in wide and "width: wanted at most 18, achieved 40" in wide
    assert "no figure for: Volume." in vast and "on the front" not in vast and "achieved 600" in vast


@pytest.mark.browser
def test_a_scheme_is_drawn_and_starred_and_its_names_stay_text(run, tmp_path):
    schemes = drawn(tmp_path / "a&lt.gpkg", 12, 16.0, HOSTILE), drawn(tmp_path / "vast.gpkg", 600, 9.0)
    with chromium() as browser, opened(browser, townsmith.report(run, *schemes, to=tmp_path / "a.html")) as page:
        assert HOSTILE in page.inner_text("#scheme-1") and not page.locator("img").count()
        assert page.locator(".card.own b").all_inner_texts() == ["Your scheme: a&lt", "Your scheme: vast"]
        with repainting(page, "#scheme-1"):
            page.locator("#scheme-1 [aria-label='Zoom in']").last.click()
        assert page.locator("#scatter .textpoint").all_text_contents() == ["a&lt", "vast"]
        page.select_option("#across", "volume")
        page.select_option("#up", "top")
        stars = page.evaluate("document.getElementById('scatter').data.at(-1)")
        np.testing.assert_allclose([stars["x"], stars["y"]], [[120 * 16], [16]])
        assert page.locator("#scatter .textpoint").text_content() == "a&lt"
        assert page.inner_text("#placed").count("not on this chart") == 1
        page.locator(".card.own .pick").first.click()
        page.wait_for_selector("#picked h3:text-is('Your scheme: a&lt')")


def test_the_runs_code_must_be_trusted_to_score_on_it(run, tmp_path, monkeypatch):
    scheme = drawn(tmp_path / "mine.gpkg", 12, 16.0)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "stranger"))
    for command in (("report", "--to", tmp_path / "a.html"), ("score",), ("score", "--set", "seed=2")):
        done = cli_in_process(command[0], run, scheme, *command[1:])
        assert done.returncode == 2 and "--trust-code" in done.stderr
    with pytest.warns(UserWarning, match="a guess"):
        done = cli_in_process("score", run, scheme, "--trust-code", "--set", "constraints.width.max=11")
    assert (
        re.search(r"^volume +1920$", done.stdout, re.MULTILINE) and "Not met: width: wanted at most 11" in done.stdout
    )


def test_what_cannot_be_compared_is_refused_and_nothing_is_written(run, tmp_path):
    scheme, sweep = drawn(tmp_path / "mine.gpkg", 12, 16.0), unpacked("format-2/sweep.zip", tmp_path / "sweep")
    with townsmith.connect(workers=0, out=tmp_path / "ledger") as service:
        service.map(abs, [1])
    (tmp_path / "link.html").symlink_to(scheme)
    before = scheme.read_bytes(), sorted(tmp_path.iterdir())
    for arguments, message in (
        (("report", scheme), "name both"),
        (("report", sweep, scheme), "is a sweep"),
        (("report", tmp_path / "ledger", scheme), "ledger, which has no site"),
        (("report", run, run, scheme), "2 are named"),
        (("report", run, tmp_path / "mien.gpkg"), "does not exist, so there is no scheme to score. Did you mean mine"),
        (("report", run, scheme, "--to", scheme), "ends with .html"),
        (("report", run, scheme, "--to", tmp_path / "link.html"), "left as it is"),
        (("score", sweep, scheme), "is a sweep"),
        (("score", tmp_path / "ledger", scheme), "ledger, which has no site"),
        (("score", run), "needs both"),
        (("score", run, scheme, "--design", scheme), "one at a time"),
    ):
        done = cli_in_process(*arguments)
        assert (done.returncode, message in done.stderr) == (2, True), done.stderr
    assert (scheme.read_bytes(), sorted(tmp_path.iterdir())) == before


def test_a_runs_own_best_design_is_level_with_itself_on_measures_that_the_run_lacked_too(tmp_path):
    site = layer("boundary", [shapely.box(0, 0, 96, 96)])
    write_geopackage(site, BRITISH_GRID, tmp_path / "site.gpkg")
    study = write_study(tmp_path / "s.toml", {"boundary": "site.gpkg"}, optimiser="population = 3\ngenerations = 1")
    with undrawn():
        run = townsmith.run(study, tmp_path / "run", workers=0)
    assert "mean_vsc" not in run.best
    copy = shutil.copy(tmp_path / "run/best.gpkg", tmp_path / "copy.gpkg")
    words = text_of(townsmith.report(tmp_path / "run", copy), "scheme-1")
    assert "It is at least as good as the best design." in words and words.count("On no figure that both have") == 2
    assert re.search(r"27%\) higher is better ([\d.]+%) \1 level", words)
