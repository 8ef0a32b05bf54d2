"""The report, as a reader meets it."""

import json
import re
import signal

import numpy as np
import pytest
from colorspacious import cspace_convert
from matplotlib.colors import to_rgb
from scipy.spatial.distance import pdist

import townsmith
from samples.own_code import write_ramp
from tests.app.render.browser import chromium, drag, opened, repainting
from tests.commands import generations_in, start, wait_until
from tests.stored import unpacked
from townsmith.core import land_uses
from townsmith.models.landscape.legend import PAPERS
from townsmith.models.massing import shared_layers as massing
from townsmith.models.regeneration import design_layers as regeneration

HOSTILE = "<script>document.title='run'</script><img src=http://127.0.0.1:9/x>"
MODEL = """
import shapely
from shapely import Point, box

class Plain:
    space = {{"a": (0, 1), "b": (0, 1)}}
    def develop(self, genome, seed):
        return genome
    def measure(self, design):
        return {{"fitness": design.sum(), "a": design[0], {name!r}: design[1]}}

class Drawn(Plain):
    def layers(self, design):
        return {layers}
"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


def own_study(folder, layers=None, name="b", more=""):
    (folder / "drawn.py").write_text(MODEL.format(layers=layers, name=name))
    kind = "Plain" if layers is None else "Drawn"
    (folder / "s.toml").write_text(
        f'model.kind = "drawn:{kind}"\noptimiser = {{population = 8, generations = 2}}\n{more}'
    )
    return folder / "s.toml"


@pytest.mark.browser
@pytest.mark.parametrize("model", ["massing", "streets", "landscape", "regeneration", "growth"])
def test_picking_filtering_and_recolouring_change_what_is_shown(browser, model, tmp_path):
    run = unpacked(f"format-2/{model}.zip", tmp_path)
    (run / "run.json").write_text(json.dumps(json.loads((run / "run.json").read_text()) | {"name": HOSTILE}))
    with opened(browser, townsmith.report(run)) as page:
        assert page.inner_text("h1") == page.title() == HOSTILE
        assert page.inner_text("#picked code").split()[3:5] == [
            "--design",
            str(townsmith.open_run(run).best["design_id"]),
        ]
        with repainting(page, "#best-view"):
            if model == "massing":
                page.select_option("#best-view .colour", "vsc")
            elif model == "growth":
                page.fill("#best-view input[type=range]", "2")
            else:
                page.click("#best-view [aria-label='Zoom in']")
        if model == "massing":
            with repainting(page, "#best-view"):
                drag(page, page.locator("#best-view canvas").bounding_box(), (0.3, 0.5), (0.5, 0.5))
        with repainting(page, "#picked"):
            page.locator(".card .pick").last.click()
        page.locator(".card .compare").first.click()
        page.wait_for_selector("#picked.pair")
        assert page.locator("#picked .viewer").count() == 2

        axis = page.locator("#parallel .track").last
        axis.scroll_into_view_if_needed()
        drag(page, axis.bounding_box(), (0.5, 0.3), (0.5, 0.7))
        page.wait_for_selector("#clear:visible")
        some, everyone = map(int, re.findall(r"\d+", page.inner_text("#matching")))
        assert some < everyone == len(townsmith.open_run(run).evaluations)
        page.click("#clear")
        assert page.inner_text("#matching").startswith(f"{everyone} of")


@pytest.mark.browser
def test_a_run_of_format_1_has_no_baseline_and_is_compared_with_its_first_generation(browser, tmp_path):
    with opened(browser, townsmith.report(unpacked("format-1/neat.zip", tmp_path))) as page:
        assert "Design 55 is the best of 59" in page.inner_text("body")
        assert "A typical first try" in page.inner_text("body")


@pytest.mark.browser
def test_a_sweep_is_compared_and_fits_a_phone(browser, tmp_path):
    with opened(browser, townsmith.report(unpacked("format-2/sweep.zip", tmp_path)), width=375) as page:
        assert page.locator(".card").count() == page.locator("#comparison figure").count() == 2
        assert page.evaluate("document.documentElement.scrollWidth") <= 375


@pytest.mark.browser
def test_a_new_model_gets_a_report_from_its_layers_and_its_names_stay_text(browser, tmp_path):
    layers = (
        '{"trees": {"geometry": [Point(*design), None], "fid": "oak"}, "hut": {"geometry": box(1, 1, 3, 3), "top": 3}}'
    )
    townsmith.run(own_study(tmp_path, layers, HOSTILE, "constraints.a.max = -1"), tmp_path / "run", workers=0)
    nearest = townsmith.open_run(tmp_path / "run").evaluations.sort_by("a")["design_id"][0]
    assert (tmp_path / "run/best.png").exists()
    with opened(browser, tmp_path / "run/report.html") as page:
        assert page.inner_text("#best-view .legend").split() == ["trees", "hut"]
        assert HOSTILE in page.inner_text("#answer") and not page.locator("img").count()
        assert page.locator("#matches button").first.inner_text() == f"Design {nearest}"


@pytest.mark.parametrize(
    ("layers", "cause"),
    [
        ("1 / 0", "ZeroDivisionError"),
        ("{}", "no shapes"),
        ('{"a": {"geometry": [Point(0, 0), box(0, 0, 1, 1)]}}', "mixes points"),
        ('{"a": {"geometry": [box(0, 0, 1, 1)], "top": [None]}}', "top that is not a number"),
        ('{"a": {"geometry": [box(0, 0, 1, 1)], "use": [1, 2]}}', "2 values of use"),
    ],
)
def test_a_design_that_cannot_be_drawn_loses_no_run(layers, cause, tmp_path):
    with pytest.warns(UserWarning, match=cause):
        run = townsmith.run(own_study(tmp_path, layers), tmp_path / "run", workers=0)
    assert run.status == "finished" and cause in (tmp_path / "run/report.html").read_text()


def test_a_metric_called_violation_does_not_rank_feasible_designs(tmp_path):
    run = townsmith.run(own_study(tmp_path, name="violation"), tmp_path / "run", workers=0)
    assert run.best["fitness"] == max(run.evaluations["fitness"].to_pylist())


def test_comparisons_keep_to_the_budget_and_name_no_winner_among_unlike_aims(tmp_path):
    study, budget = own_study(tmp_path), {"optimiser.evaluations": 10}
    townsmith.sweep(
        study, tmp_path / "sweep", vary={"optimiser.population": [8, 200]}, seeds=1, workers=0, overrides=budget
    )
    assert re.findall(r"population=\d+</th><td>(\d+)</td>", (tmp_path / "sweep/report.html").read_text()) == [
        "10",
        "10",
    ]
    townsmith.run(study, tmp_path / "low", workers=0, overrides={"objectives.a": "min"})
    page = townsmith.report(tmp_path / "sweep", tmp_path / "low", to=tmp_path / "both.html").read_text()
    assert "cannot be compared" in page and "has the best" not in page


@pytest.mark.slow
def test_watch_follows_a_run_until_it_stops(tmp_path):
    study, out = write_ramp(tmp_path, generations=100_000, pause=0.01), tmp_path / "run"
    with start("run", study, "--out", out, "--workers", 0) as running:
        try:
            wait_until(lambda: generations_in(out))
            watching = start("report", out, "--watch")
            wait_until((out / "report.html").exists)
            assert "so far. The run is running" in (out / "report.html").read_text()
        finally:
            running.send_signal(signal.SIGINT)
    watching.communicate(timeout=60)
    page, designs = (out / "report.html").read_text(), len(townsmith.open_run(out).evaluations)
    assert f"of {designs:,} so far. The run is interrupted" in page and "subsidence" in page and "<body>" in page


@pytest.mark.parametrize("sight", ["protanomaly", "deuteranomaly"])
def test_the_colours_of_each_legend_differ_to_colour_blind_readers(sight):
    """By Machado's simulation, in CAM02-UCS, where a difference of about 1 is just noticeable."""
    for colours in (
        land_uses.COLOURS.values(),
        [entry.colour for entry in PAPERS.values()],
        regeneration.COLOURS.values(),
        [
            massing.PARK_COLOUR,
            *(own for name in ("buildings", "landmarks") for own in massing.STYLES[name].colours.values()),
        ],
    ):
        seen = cspace_convert(
            list(map(to_rgb, colours)), {"name": "sRGB1+CVD", "cvd_type": sight, "severity": 100}, "sRGB1"
        )
        assert pdist(cspace_convert(np.clip(seen, 0, 1), "sRGB1", "CAM02-UCS")).min() > 8
