"""No genome breaks a rule of the site; and typologies, streets and walks are as the study gives them."""

import re

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from samples.districts import flat_genome, genomes, layers_of
from samples.plans import first_stage, fitted
from townsmith.core.errors import InputError
from townsmith.core.site import Site, buildings_of
from townsmith.engine.opening import open_study
from townsmith.evaluators.daylight.homes import Daylight
from townsmith.evaluators.daylight.neighbours import NeighboursDaylight
from townsmith.evaluators.daylight.parks import ParkSun
from townsmith.models.massing.allocation import FloorProgramme, allocate
from townsmith.models.massing.model import Massing
from townsmith.models.massing.stages import PickParkPoints
from townsmith.models.massing.walking import footways_round, nearness_on_foot

SQUARE = shapely.box(0, 0, 316, 206)


@pytest.fixture(scope="module")
def quayside():
    return open_study(
        "quayside", {"model.street_steps": 2, "objectives": {}, "constraints": {}, "model.park_sun": False}
    )


@pytest.mark.slow
@settings(max_examples=25)
@given(genomes(), st.integers(0, 3))
def test_no_genome_breaks_a_rule(quayside, genome, streets):
    site, districts = quayside.site, first_stage(quayside).districts
    district = districts[streets % len(districts)]
    fields = np.nan_to_num(genome.sample(district.parcels.uv)).clip(0, 1).T.ravel()
    layers, metrics = layers_of(quayside, np.append(fields, district.place))
    buildings, parcels = layers["buildings"], layers["parcels"]
    own = buildings["use"] != "context"
    shapes, parcel = shapely.buffer(buildings["shape"][own], -0.002), np.asarray(buildings["parcel"][own])
    heights = buildings["top"][own] - parcels["level"][parcel]
    assert heights.max() <= 60 and metrics["grid_angle"] == district.grid["grid_angle"]
    for zone, limit in zip(site["height_limits"].shapes, site["height_limits"]["max_height"], strict=True):
        assert (heights[shapely.intersects(zone, shapes)] <= limit + 1e-6).all()
    assert shapely.distance(shapes, site.boundary.boundary).min() >= 5 and shapely.covers(site.boundary, shapes).all()
    kept_clear = [*site.shapes("obstacles"), *site.shapes("parks"), *buildings_of(site, kept=True).shapes]
    assert shapely.distance(shapes, shapely.union_all(kept_clear)).min() >= 2.99
    assert shapely.covers(shapely.buffer(parcels["shape"], -3)[parcel], shapes).all()
    assert (heights[parcels["form"][parcel] == "terraces"] < 10).all()
    assert metrics["residential_area"] == pytest.approx(135_000, rel=0.01)
    assert metrics["commercial_area"] == pytest.approx(12_000, rel=0.02)
    ground = site.raster("elevation").at(shapely.get_coordinates(shapely.centroid(parcels["shape"])))
    for number in np.unique(parcel):
        assert buildings["base"][own][parcel == number].min() == pytest.approx(ground[number], abs=0.01)


@settings(max_examples=200)
@given(st.integers(0, 10**6), st.floats(0.05, 1), st.floats(0, 1))
def test_any_fields_fill_the_programme_within_each_parcels_capacity(seed, fullness, mix):
    rng = np.random.default_rng(seed)
    areas, capacity, fields = rng.uniform(1, 9, 8), rng.uniform(0.3, 14, 8), rng.random((4, 8)) ** 6
    unit = FloorProgramme(1.0, mix, 0.0, 6.0, 0)
    scale = fullness * min(
        ratios @ areas / area for ratios, area in zip(unit.shares(capacity), unit, strict=False) if area > 1e-9
    )
    code = allocate(fields, areas, FloorProgramme(scale, scale * mix, 0.0, 6.0, 0), capacity)
    assert [code.residential_ratio @ areas, code.commercial_ratio @ areas] == pytest.approx([scale, scale * mix])
    assert (code.residential_ratio + code.commercial_ratio <= capacity + 1e-9).all()
    assert max(code.residential_ratio.max(), code.commercial_ratio.max()) <= 6 + 1e-9


def test_an_impossible_programme_is_refused_with_what_would_fit():
    with pytest.raises(InputError, match="would fit") as refusal:
        fitted(Massing, Site(SQUARE), residential_area=200_000, commercial_area=0, max_height=14)
    fits = float(re.search(r"only ([\d,]+)", str(refusal.value))[1].replace(",", ""))
    _, metrics = layers_of(
        fitted(Massing, Site(SQUARE), residential_area=fits, commercial_area=0, max_height=14), flat_genome()
    )
    assert metrics["residential_area"] == pytest.approx(fits, rel=0.005) and metrics["max_height"] <= 14


def test_a_low_density_is_terraces_of_whole_houses():
    layers, metrics = layers_of(
        fitted(Massing, Site(SQUARE), residential_area=25_000, commercial_area=0), flat_genome()
    )
    assert metrics["type_t_parcels"] == 5 and set(layers["buildings"]["storeys"]) == {2}
    assert layers["units"]["area"] == pytest.approx(110) and metrics["facades"] >= 2 * metrics["units"]


def test_bulk_metrics_are_those_of_the_exported_prisms(harbour):
    layers, metrics = layers_of(harbour, flat_genome(0.3))
    own = {name: values[layers["buildings"]["use"] != "context"] for name, values in layers["buildings"].items()}
    grown = shapely.buffer(own["shape"], 1e-3, join_style="mitre")
    slices = [shapely.union_all(grown[own["top"] > z]) for z in np.arange(1, own["top"].max(), 3.3)]
    envelope, floor = 3.3 * shapely.length(slices).sum() + slices[0].area, shapely.area(slices).sum()
    assert metrics["envelope_ratio"] == pytest.approx(envelope / floor, rel=2e-3)
    assert metrics["open_space"] == pytest.approx(
        shapely.area(layers["parcels"]["shape"]).sum() - slices[0].area, rel=1e-3
    )
    view = np.sort(layers["facades"]["view"])
    assert [metrics["mean_view"], metrics["worst_view"]] == pytest.approx(
        [view.mean(), view[: -(-len(view) // 4)].mean()], abs=1e-6
    )


def test_a_walk_goes_round_a_block():
    parcels = np.array([shapely.box(0, 0, 40, 40), shapely.box(50, -60, 90, 100), shapely.box(100, 0, 140, 40)])
    ways = footways_round(parcels, parcels[:0], parcels[:0], np.empty((0, 2)))
    nearness = nearness_on_foot(
        np.array([39.0]), np.array([39.0]), np.array([0]), ways, ways.to_parks[2].astype(float), 300.0
    )
    assert 300 * (1 - nearness[0]) == pytest.approx(np.hypot(11, 61) + 40 + np.hypot(10, 60), rel=0.04)


def test_measures_that_are_not_asked_for_are_not_taken(waterfront):
    problem = waterfront.problem
    assert not [each for each in problem.evaluators if isinstance(each, Daylight | NeighboursDaylight | ParkSun)]
    assert not [stage for stage in problem.stages if isinstance(stage, PickParkPoints)]
