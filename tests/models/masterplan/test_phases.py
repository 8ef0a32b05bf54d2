"""Phases are of the size asked, in one piece, reached by built streets, and on time."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from pydantic import ValidationError

from oracles.phasing_rules import broken_phasing, homes_by_phase
from samples.drawn_estates import drawn_estate
from samples.estates import random_estate
from samples.plans import fitted, plan_of, tables_of
from townsmith.core.errors import InputError
from townsmith.core.evaluator import Evaluator
from townsmith.core.layers import Layer, Table
from townsmith.core.pipeline import Pipeline
from townsmith.core.presentation import SCHEDULE, Presentation, Schedule
from townsmith.core.protocols import SeedOnly
from townsmith.core.stage import derived_layers
from townsmith.core.style import NOT_DRAWN
from townsmith.models.masterplan.model import Masterplan
from townsmith.models.masterplan.phases.settings import PhaseSettings
from townsmith.models.masterplan.phases.stages import phase_stages
from townsmith.render.drawing import drawing_of
from townsmith.render.formats import DesignExport, write_export
from townsmith.render.views import with_view
from townsmith.render.wording import Figures

NO_CHECKS = Table(dict.fromkeys(("from", "check", "wanted", "achieved", "result"), np.empty(0, object)))
NOTHING = Layer([], {}, "Polygon")


def pipeline_of(layers, settings, evaluators=()):
    held = layers | {SCHEDULE: Schedule({"Checks": NO_CHECKS})}
    own = derived_layers((), {key: lambda _, layer=layer: layer for key, layer in held.items()})
    return Pipeline(SeedOnly(), [*own, *phase_stages(PhaseSettings.model_validate(settings))], evaluators)


def phased(layers, settings):
    """The layers as tables, and the checks that fail with what they found."""
    plan = pipeline_of(layers, settings).develop(None, 0)
    checks = plan[SCHEDULE].sheets["Checks"].columns
    rows = zip(checks["check"], checks["achieved"], checks["result"], strict=True)
    return tables_of(plan), {check: found for check, found, result in rows if result == "fail"}


def test_whole_blocks_are_built_outward_from_the_road():
    layers, failed = phased(drawn_estate(2, 3), 100)
    assert broken_phasing(layers, 100) == [] and not failed
    assert layers["plots"]["phase"].tolist() == [1, 1, 2, 2, 3, 3]
    assert layers["phases"]["new_street"].tolist() == [300, 300, 300]
    assert layers["parking"]["phase"].tolist() == layers["buildings"]["phase"].tolist()


def test_the_checker_finds_a_missing_street_and_a_late_school():
    layers, _ = phased(drawn_estate(2, 3, school=5), 100)
    assert broken_phasing(layers, 100, school_by=100) == ["the school is late"]
    layers["streets"]["phase"][8] = 3
    assert "phase 1 builds a street that joins nothing" in broken_phasing(layers, 100)


def test_a_list_of_sizes_is_followed_and_its_last_repeats():
    layers, failed = phased(drawn_estate(3, 3), [50, 150, 100])
    assert homes_by_phase(layers) == [50, 150, 100, 100, 50] and not failed


@pytest.mark.parametrize(
    ("due", "latest"), [({"school_by": 1}, 1), ({"school_by": 200}, 2), ({"due": {"park": 90}}, 1)]
)
def test_what_is_due_comes_early_though_it_is_far_from_the_road(due, latest):
    layers, failed = phased(drawn_estate(2, 5, school=8, park=9), {"homes": 100} | due)
    phases = layers["open_space"]["phase"] if "due" in due else layers["plots"]["phase"][8:]
    assert phases[0] <= latest and broken_phasing(layers, 100, due.get("school_by")) == [] and not failed


def test_a_park_comes_with_the_first_homes_beside_it():
    layers, _ = phased(drawn_estate(1, 3, park=1) | {"streets": NOTHING}, 50)
    assert layers["open_space"]["phase"].tolist() == [1] and layers["phases"]["uses"].tolist() == ["park", ""]


@pytest.mark.parametrize(("size", "homes"), [(25, [25] * 4), (40, [50, 50])])
def test_only_a_plot_much_larger_than_a_phase_is_split(size, homes):
    layers, _ = phased(drawn_estate(2, 1), size)
    assert homes_by_phase(layers) == homes and broken_phasing(layers, size) == []


def test_a_basement_is_dug_for_the_first_building_over_it():
    estate = drawn_estate(1, 1)
    for box in (shapely.box(20, 8, 80, 82), shapely.box(20, 18, 80, 92)):
        layers, _ = phased(estate | {"parking": Layer([box], {"kind": "basement", "spaces": 99})}, 25)
        assert layers["phases"]["parking"].tolist() == [99, 0]


def test_a_building_is_built_with_the_one_that_it_stands_on():
    estate = drawn_estate(1, 1)
    stacked = Layer(shapely.box(20, 8, [80, 40], 20), estate["buildings"].columns)
    assert homes_by_phase(phased(estate | {"buildings": stacked}, 25)[0]) == [50]


def test_a_path_is_no_way_to_a_home():
    estate = drawn_estate(3, 2)
    classes = np.where(np.arange(13) == 9, "path", "lesser")
    layers, failed = phased(estate | {"streets": estate["streets"].with_columns({"class": classes})}, 50)
    assert broken_phasing(layers, 50) == [] and not failed


def test_homes_on_a_street_that_joins_nothing_fail_a_check_until_it_has_an_entry():
    estate = drawn_estate(2, 2)
    estate["streets"] = estate["streets"].where(np.arange(7))
    assert phased(estate, 100)[1] == {"Homes that no built street reaches in their phase": 50}
    layers, failed = phased(estate | {"entries": Layer([shapely.Point(0, 200)])}, 100)
    assert broken_phasing(layers, 100) == [] and not failed


def test_homes_far_from_any_street_fail_a_check():
    estate = drawn_estate(2, 1)
    estate["streets"] = estate["streets"].where(estate["streets"]["existing"])
    assert phased(estate, 50)[1] == {"Homes that no built street reaches in their phase": 50}


def test_what_cannot_be_met_fails_a_check():
    _, failed = phased(drawn_estate(2, 1, flats=100, park=1), {"homes": 40, "school_by": 150})
    assert failed == {"Homes in phase 1": 100, "Homes in phase 2, the last": 100, "Homes built with no school": 200}


def test_a_scheme_of_round_buildings_alone_on_a_site_in_two_parts():
    estate = drawn_estate(2, 1) | dict.fromkeys(("streets", "entries", "plots", "open_space", "parking"), NOTHING)
    prisms = estate["buildings"]
    estate["buildings"] = Layer(shapely.buffer(shapely.centroid(prisms.shapes), 5), prisms.columns)
    estate["site"] = Layer([shapely.box(0, 0, 90, 100) | shapely.box(110, 0, 200, 100)])
    layers, failed = phased(estate, 50)
    assert shapely.area(layers["phases"]["geometry"]) == pytest.approx([9000, 9000], rel=1e-3)
    assert homes_by_phase(layers) == [50, 50] and not failed


def test_a_plan_with_no_homes_is_one_phase():
    layers, _ = phased(drawn_estate(1, 1, school=0), {"homes": 50, "school_by": 10})
    assert (layers["phases"]["homes"].tolist(), layers["phases"]["uses"].tolist()) == ([0], ["school"])


@pytest.mark.parametrize(("needs", "is_phased"), [(["homes", "streets"], False), (["phases"], True), (["*"], True)])
def test_a_search_pays_for_phases_only_if_it_reads_them(needs, is_phased):
    reader = type("Reader", (Evaluator,), {"needs": needs, "measure": None, "__init__": lambda _: None})()
    stages = pipeline_of(drawn_estate(), 100, [reader]).for_measuring().stages
    assert any("phasing" in repr(stage.adds) for stage in stages) == is_phased


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (0, "such as 300"),
        (True, "such as 300"),
        ([100, 2.5], "such as 300"),
        ([], "at least 1"),
        ({"school_by": 600}, "homes"),
        ({"homes": 300, "school_by": 600, "due": {"school": 900}}, "Keep one"),
    ],
)
def test_a_bad_setting_is_explained(given, message):
    with pytest.raises(ValidationError, match=message):
        PhaseSettings.model_validate(given)


def test_only_a_use_of_the_brief_can_be_due():
    settings = PhaseSettings(homes=100, school_by=200, due={"shops": 300, "park": 100})
    assert phase_stages(settings, ["Primary", "retail"]) and not phase_stages(None)
    with pytest.raises(InputError, match=r'school_by is set, but model.uses has no "school"'):
        phase_stages(settings, ["shops"])


def test_the_drawing_has_the_phases_their_figures_and_the_users_words(tmp_path):
    estate = drawn_estate(school=2, park=4)
    uses = np.where(estate["buildings"]["use"] == "school", "$school$", "residential")
    estate["buildings"] = estate["buildings"].with_columns({"use": uses})
    plan = pipeline_of(estate, {"homes": 100, "school_by": 50, "due": {"pool": 150}}).develop(None, 0)
    drawing = replace(drawing_of(plan, {"phases": NOT_DRAWN}), presentation=Presentation([], {}, [], (), (), ""))
    export, path = DesignExport(drawing, None, "mine", Figures.alone({})), tmp_path / "phases.svg"
    write_export(with_view(export, "phases", path), path)
    for words in (">$school$", ">school by 50 homes<", ">End of phase 2<", ">200<", "with no pool: 200"):
        assert words in path.read_text()
    unphased = replace(drawing, layers=drawing.layers[:-1])
    with pytest.raises(InputError, match=r"mine: the study has no phases.*phases = 300"):
        with_view(replace(export, drawing=unphased), "phases", path)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 4, 9])
def test_a_random_estate_is_phased_and_its_schedule_adds_up(seed):
    estate = random_estate(seed)
    prepared, size = fitted(Masterplan, estate.site, **estate.brief), estate.brief["homes"] // 4
    stages = [*prepared.pipeline.stages, *phase_stages(PhaseSettings(homes=size, school_by=size))]
    plan = plan_of(prepared._replace(pipeline=replace(prepared.pipeline, stages=stages)))
    layers, sheets = tables_of(plan), {name: sheet.columns for name, sheet in plan[SCHEDULE].sheets.items()}
    assert broken_phasing(layers, size, school_by=size) == []
    assert homes_by_phase(layers)[:-1] == pytest.approx([size] * (len(layers["phases"]["phase"]) - 1), rel=1 / 3)
    assert set(shapely.get_num_geometries(layers["phases"]["geometry"])) == {1}

    phases, summary = sheets["Phases"], dict(zip(sheets["Summary"]["figure"], sheets["Summary"]["value"], strict=True))
    for name in ("homes", "gross external m²", "gross internal m²", "net internal m²"):
        assert phases[name] == pytest.approx(np.bincount(sheets["Buildings"]["phase"], sheets["Buildings"][name])[1:])
    for name, figure in (("public open space m²", "Public open space"), ("parking spaces", "Parking spaces")):
        assert phases[name].sum() == pytest.approx(summary[figure])
    assert [phases[f"{name} homes"].sum() for name in sheets["Types"]["type"]] == sheets["Types"]["homes"].tolist()
    assert np.bincount(sheets["Homes"]["phase"])[1:].cumsum().tolist() == phases["cumulative homes"].tolist()
    assert sheets["Plots"]["phase"].tolist() == layers["plots"]["phase"].tolist()
