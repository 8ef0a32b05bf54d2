"""What a reader of a report chooses, and what it says of the choice."""

import re
import shutil

import numpy as np
import pytest
import shapely

import townsmith
from samples.own_code import run_of, write_hills
from samples.sites import layer
from tests.app.render.browser import chromium, drag, opened, picture, repainting, settled
from tests.pictures import undrawn
from tests.stored import unpacked
from townsmith.files.gis.geopackage import write_geopackage
from townsmith.render.reports import packing
from townsmith.render.reports.report_files import open_subject, page_of
from townsmith.render.reports.verdict import verdict_of
from townsmith.store.run_folder import RunFolder
from townsmith.store.selection import row_named
from townsmith.store.snapshot import RunSnapshot

TOWER = """
import shapely, townsmith
from townsmith import Layer, Metric, Real

class Build(townsmith.Stage):
    genes, adds = {"top": Real(6, 60), "width": Real(10, 40)}, ["buildings", "units"]
    def develop(self, plan, genes, rng):
        return layers(genes["top"], genes["width"])

def layers(top, width):
    homes = Layer(shapely.points([[25, 25, 2], [25, 25, top - 1]]), {"vsc": [top / 3, top / 2]})
    block = Layer([shapely.box(20, 20, 20 + width, 30)], {"base": 0.0, "top": top, "use": "residential"})
    return {"buildings": block, "units": homes}

class Size(townsmith.Evaluator):
    needs, metrics = ["buildings"], [Metric("volume", goal="max"), Metric("top", "Height", "m", "To its roof.", "min")]
    def measure(self, plan, metrics):
        top = plan["buildings"]["top"][0]
        return {"volume": plan["buildings"].shapes[0].area * top, "top": top}

class Tower(townsmith.Model):
    def __init__(self, site, settings, study):
        self.stages, self.evaluators = [Build()], [Size()]
        self.baseline = townsmith.Baseline("a tall one", lambda: layers(55.0, 20.0))
"""
NO_WEBGL = """{
    const usual = HTMLCanvasElement.prototype.getContext;
    HTMLCanvasElement.prototype.getContext = function (kind, ...rest) {
        return kind === "2d" ? usual.call(this, kind, ...rest) : null;
    };
}"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="module")
def towers(tmp_path_factory):
    """A front of more designs than a shortlist holds, with some that are too tall, as the baseline is."""
    folder = tmp_path_factory.mktemp("towers")
    townsmith.example("suburb", folder)
    (folder / "towers.py").write_text(TOWER)
    (folder / "study.toml").write_text(
        'site.boundary = {path = "suburb.gpkg", layer = "boundary"}\nmodel.kind = "towers:Tower"\n'
        'objectives = {volume = "max", top = "min"}\nconstraints.top.max = 50\n'
        "optimiser = {population = 30, generations = 4}"
    )
    with undrawn():
        run = townsmith.run(folder / "study.toml", folder / "run", workers=0)
    townsmith.report(run.location)
    return folder / "run"


def click_dot(page, design):
    page.locator("#scatter").scroll_into_view_if_needed()
    place = page.evaluate(
        """(title) => {
                const chart = document.getElementById("scatter"), { xaxis, yaxis } = chart._fullLayout;
                const box = chart.getBoundingClientRect();
                const trace = chart.data.find(({ text }) => text.includes(title)), at = trace.text.indexOf(title);
                return [box.x + xaxis._offset + xaxis.d2p(trace.x[at]), box.y + yaxis._offset + yaxis.d2p(trace.y[at])];
            }""",
        f"Design {design}",
    )
    # Plotly gives a click to the dot that is hovered, and it throttles hovering.
    page.mouse.move(*place)
    page.wait_for_timeout(120)
    page.mouse.click(*place)
    page.wait_for_selector(f"#picked h3:text-matches('^Design {design}\\\\b')")


@pytest.mark.browser
def test_the_whole_front_is_drawn_and_any_two_are_compared_on_one_scale(browser, towers):
    run = townsmith.open_run(towers)
    front, listed = run.front.to_pylist(), run.shortlist()["design_id"].to_pylist()
    tall, *_, low = (row for row in front[1:] if row["design_id"] not in listed)
    with opened(browser, towers / "report.html") as page:
        marked = page.evaluate("document.getElementById('scatter').data.at(-1).text")
        assert {f"Design {row['design_id']}" for row in front} <= set(marked) and len(front) > 12
        for row in front:
            click_dot(page, row["design_id"])
            page.wait_for_timeout(350)  # or Plotly takes two for a double click
        click_dot(page, tall["design_id"])
        click_dot(page, low["design_id"])
        page.click("#with-last")
        page.select_option("#picked.pair .colour >> nth=0", "vsc")
        page.wait_for_selector("#picked .scale")
        ends = [
            [float(end) for end in text.split()]
            for text in page.locator("#picked .scale").evaluate_all(
                "all => all.map(scale => [scale.firstChild.data, scale.lastChild.data].join(' '))"
            )
        ]
        np.testing.assert_allclose(ends, [[low["top"] / 3, tall["top"] / 2]] * 2, rtol=0.006)


@pytest.mark.browser
def test_what_a_design_or_the_baseline_misses_is_said(browser, towers):
    tallest = townsmith.open_run(towers).evaluations.sort_by("top").to_pylist()[-1]
    with opened(browser, towers / "report.html") as page:
        assert "A tall one misses:\nHeight: wanted at most 50 m, achieved 55 m" in page.inner_text("#answer")
        assert "To its roof." in page.inner_text("#answer") and not page.locator("#picked .misses").count()
        click_dot(page, tallest["design_id"])
        assert f"Height: wanted at most 50 m, achieved {tallest['top']:.3g} m" in page.inner_text("#picked .misses")


@pytest.mark.browser
def test_a_watched_page_keeps_its_place_and_its_choices_and_gains_the_new_designs(browser, towers, tmp_path):
    run, path = shutil.copytree(towers, tmp_path / "run"), tmp_path / "watched.html"
    path.write_text(page_of([open_subject(run)], live=True))
    with opened(browser, path, before=lambda page: page.clock.install()) as page:
        page.clock.pause_at(page.evaluate("Date.now()") / 1000 + 1)
        page.clock.resume()
        page.evaluate("window.keepAwake = setInterval(() => dispatchEvent(new Event('scroll')), 500)")
        page.locator(".card .pick").nth(3).click()
        page.wait_for_selector("#with-last")
        page.select_option("#picked .colour", "vsc")
        page.select_option("#up", "volume")
        page.locator("#parallel").scroll_into_view_if_needed()
        drag(page, page.locator("#parallel .track").first.bounding_box(), (0.5, 0.3), (0.5, 0.7))
        page.wait_for_selector("#clear:visible")
        place = "[document.querySelector('#picked h3').innerText, document.querySelector('#picked .colour').value, up.value, scrollY]"  # noqa: E501
        before = page.evaluate(place)
        with undrawn():
            townsmith.resume(run, generations=5, workers=0)
        path.write_text(page_of([open_subject(run)], live=True))
        with page.expect_navigation():
            page.evaluate("clearInterval(keepAwake)")
            page.clock.fast_forward(11_000)
        page.wait_for_selector("body[data-ready]")
        assert page.evaluate(place) == before and before[3] > 500
        some, everyone = map(int, re.findall(r"\d+", page.inner_text("#matching")))
        assert some < everyone == 150 and re.search(r"As it stood at \d\d:\d\d:\d\d", page.inner_text("header"))


def test_a_snapshot_stays_as_it_was_and_shows_a_first_generation_that_is_not_whole(tmp_path):
    def stop(event):
        if event.kind == "progress":
            raise KeyboardInterrupt

    study = write_hills(tmp_path)
    with pytest.raises(KeyboardInterrupt):
        townsmith.run(study, tmp_path / "run", workers=0, overrides={"model.pause": 0.02}, on_event=stop)
    folder = RunFolder.existing(tmp_path / "run")
    done, early = folder.unfinished(), RunSnapshot(folder)
    best = max(done, key=lambda key: done[key][1].metrics["fitness"])
    assert 0 < len(done) < 20 and f"Design {best} is the best of {len(done)} so far" in page_of(
        [open_subject(tmp_path / "run")]
    )
    with undrawn():
        townsmith.resume(tmp_path / "run", generations=1, workers=0)
        later = RunSnapshot(folder)
        townsmith.resume(tmp_path / "run", generations=2, workers=0)
    assert row_named(early, "best")["design_id"] == best
    assert [sum(map(len, each.evaluations.tables())) for each in (early, later, folder)] == [len(done), 20, 39]


@pytest.mark.browser
def test_with_no_webgl_and_a_finger_every_control_works(browser, towers):
    options = {"before": lambda page: page.add_init_script(NO_WEBGL), "has_touch": True}
    with opened(browser, towers / "report.html", 390, **options) as page:
        assert "3D needs WebGL" in page.text_content("#best-view")
        with repainting(page, "#best-view"):
            page.select_option("#best-view .colour", "vsc")
        box, touch = page.locator("#best-view canvas").bounding_box(), page.context.new_cdp_session(page)
        still = picture(page, "#best-view")
        for steps in (range(0, 101, 20), range(100, -1, -50)):
            for place, step in enumerate(steps):
                point = {"x": box["x"] + 150, "y": box["y"] + 200 - step}
                touch.send(
                    "Input.dispatchTouchEvent", {"type": "touchMove" if place else "touchStart", "touchPoints": [point]}
                )
                settled(page)
            touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
            # It follows the finger all the way, so going back by other steps restores the picture.
            assert (picture(page, "#best-view") == still) == (steps[-1] == 0) and not page.evaluate("scrollY")
        page.locator("#parallel").scroll_into_view_if_needed()
        drag(page, page.locator("#parallel .track").first.bounding_box(), (0.5, 0.3), (0.5, 0.7))
        page.wait_for_selector("#clear:visible")
        matching = page.inner_text("#matching")
        page.click("text=Axes")
        page.locator("#axes input:not(:checked), #axes input").last.click()
        assert page.inner_text("#matching") == matching
        assert page.evaluate("document.querySelector('#parallel canvas').toDataURL().length") > 10_000


@pytest.mark.browser
def test_the_figures_are_those_of_the_year_that_is_shown(browser, tmp_path):
    import pyarrow.parquet as pq

    run = unpacked("format-2/growth.zip", tmp_path / "run")
    years = pq.read_table(townsmith.export(run, tmp_path / "years.parquet")).to_pylist()
    with opened(browser, townsmith.report(run)) as page:
        assert page.inner_text("#answer .year") == "Figures for year 12"
        page.fill("#best-view input[type=range]", "8")
        page.wait_for_selector("#answer .year:text-is('Figures for year 8')")
        words = page.inner_text("#answer")
        assert f"{years[8]['population']:,.0f}" in words and f"{years[12]['population']:,.0f}" not in words


@pytest.mark.slow
def test_a_landscapes_criteria_are_listed_and_its_words_explained(tmp_path):
    page = townsmith.report(unpacked("format-2/landscape.zip", tmp_path)).read_text()
    assert len(re.findall(">(?:yes|no)</td>", page.partition('id="criteria"')[2].partition("</section>")[0])) == 32
    assert re.search(r"<dt>Moves</dt><dd>\w+ \w+", page) and re.search(r"<dt>Fitness</dt><dd>\w+ \w+", page)


def test_drawings_are_left_out_to_keep_a_page_within_its_size(towers, monkeypatch):
    whole = len(page_of([open_subject(towers)]))
    fixed = len(packing.plotly_script())
    monkeypatch.setattr(packing, "_MOST_BYTES", fixed)
    bare = len(page_of([open_subject(towers)]))
    monkeypatch.setattr(packing, "_MOST_BYTES", fixed + 12_000)
    assert bare < len(page_of([open_subject(towers)])) <= bare + 12_000 < whole < fixed + 800_000


@pytest.mark.parametrize(
    ("results", "headline"),
    [
        ({"a": [1, 2, 3, 4, 99], "b": [11, 12, 13, 14, 15]}, "No clear difference."),
        ({"a": [1, 2, 3, 4, 5], "b": [11, 12, 13, 14, 15]}, "b has the best median score."),
        ({"a": [1, 2], "b": [11, 12]}, "No clear difference."),
        ({"a": range(9), "b": range(20, 29), "c": range(21, 30)}, "No clear difference at the top."),
        ({"a": [3], "b": [5], "c": [5]}, "b and c tie."),
        ({"a": [100], "b": [100.5]}, "No clear difference."),
        ({"a": [-2], "b": [-1]}, "b has the best score."),
        ({"a": [-np.inf], "b": [-np.inf]}, "No clear difference."),
    ],
)
def test_a_headline_names_a_leader_only_if_it_is_clear(results, headline):
    assert verdict_of({name: list(values) for name, values in results.items()}, "score").headline == headline


def test_a_headline_says_ties_and_a_better_baseline_and_ranks_no_runs_on_other_sites(towers, tmp_path):
    shutil.copytree(towers.parent, tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("run"))
    (tmp_path / "towers.py").write_text(TOWER.replace('layers(genes["top"], genes["width"])', "layers(9.0, 9.0)"))
    write_geopackage(layer("boundary", [shapely.box(0, 0, 100, 100)]), None, tmp_path / "small.gpkg")
    changes = {"constraints.top.max": 60, "site.boundary": {"path": "small.gpkg", "crs": "local"}}
    with undrawn():
        run = townsmith.run(tmp_path / "study.toml", tmp_path / "alike", workers=0, overrides=changes)
    page = townsmith.report(run.location).read_text()
    assert f"It ties with {len(run.evaluations) - 1} others on volume." in page
    assert "The baseline, a tall one, does better on volume: 11,000." in page
    assert "does better" not in (towers / "report.html").read_text()
    page = townsmith.report(run.location, towers, to=tmp_path / "both.html").read_text()
    assert "<b>Cannot be compared.</b> They are on different sites." in page


def test_fronts_are_ranked_whole_and_unlike_models_are_not_ranked(tmp_path):
    study, aims = write_hills(tmp_path), {"objectives__x": "max", "objectives__cost": "min", "objectives__y": "max"}
    with undrawn():
        wide = run_of(study, "wide", constraints__x__max=0.95, **aims)
        narrow = run_of(study, "narrow", constraints__y__max=0.05, **aims)
        plain = run_of(study, "plain")
    assert narrow.best["x"] > wide.best["x"]
    page = townsmith.report(narrow.location, wide.location, to=tmp_path / "a.html").read_text()
    assert "<b>wide has the best hypervolume.</b>" in page and "Their constraints differ" in page
    page = townsmith.report(
        plain.location, unpacked("format-1/neat.zip", tmp_path / "neat"), to=tmp_path / "b.html"
    ).read_text()
    assert "<b>Cannot be compared.</b> They use different models (hills:Hills, massing)" in page
