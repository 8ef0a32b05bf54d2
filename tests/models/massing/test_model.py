"""What holds for every design, checked on the layers that it exports."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from samples.districts import flat_genome, genomes, layers_of
from samples.plans import fitted
from townsmith.core.site import Site
from townsmith.models.massing.model import Massing


def check_design(prepared, genome):
    layers, metrics = layers_of(prepared, genome)
    parcels, units, brief = layers["parcels"], layers["units"], prepared.model.settings
    ours = layers["buildings"]["use"] != "context"
    buildings = {name: np.asarray(values)[ours] for name, values in layers["buildings"].items()}
    shapes, floor = buildings["shape"], shapely.area(buildings["shape"]) * buildings["storeys"]

    assert parcels["park"].sum() == brief.parks
    for use, parts in (("residential", ["residential", "core"]), ("commercial", ["commercial"])):
        ratios, required = parcels[f"{use}_ratio"], getattr(brief, f"{use}_area")
        assert (ratios[parcels["park"]] == 0).all()
        assert (brief.min_plot_ratio if required else 0) <= ratios[~parcels["park"]].min()
        assert ratios.max() <= brief.max_plot_ratio
        assert ratios @ shapely.area(parcels["shape"]) == pytest.approx(required, rel=1e-9)
        built = floor[np.isin(buildings["use"], parts)].sum()
        assert built == pytest.approx(required, rel=0.02)
        assert built == pytest.approx(metrics[f"{use}_area"], rel=1e-4)

    assert shapely.is_valid(shapes).all()
    assert not parcels["park"][buildings["parcel"]].any()
    behind_setback = shapely.buffer(parcels["shape"], 1e-3 - brief.setback)
    assert shapely.covers(behind_setback[buildings["parcel"]], shapes).all()
    a, b = shapely.STRtree(shapes).query(shapes, "intersects")
    level = (a < b) & (buildings["base"][a] < buildings["top"][b]) & (buildings["base"][b] < buildings["top"][a])
    shrunk = shapely.buffer(shapes, -1e-3)
    assert not shapely.intersects(shrunk[a[level]], shrunk[b[level]]).any()
    for row in np.flatnonzero(buildings["base"] > 0)[::7]:
        below = (buildings["parcel"] == buildings["parcel"][row]) & (buildings["top"] == buildings["base"][row])
        assert shapely.union_all(shapely.buffer(shapes[below], 1e-3)).covers(shapes[row])

    flats = units["area"][parcels["form"][units["parcel"]] != "terraces"]
    assert ((flats >= 108 - 1e-2) & (flats <= 324 + 1e-2)).all()
    assert units["area"].sum() == pytest.approx(floor[buildings["use"] == "residential"].sum(), rel=1e-4)
    assert set(np.bincount(layers["facades"]["unit"], minlength=len(units["unit"]))) <= {1, 2, 3}
    return layers, metrics


@pytest.mark.slow
@settings(max_examples=15)
@given(genomes())
def test_any_genome_gives_a_sound_waterfront(waterfront, genome):
    layers, metrics = check_design(waterfront, genome)
    assert 15_000 <= metrics["units"] <= 21_000
    assert 22_000 <= metrics["facades"] <= 32_000
    parcels = layers["parcels"]
    total = (parcels["residential_ratio"] + parcels["commercial_ratio"])[~parcels["park"]]
    expected = [("A", "perimeter") if s < 3.5 else ("B", "slabs") if s < 6 else ("C", "podium") for s in total]
    assert list(zip(parcels["typology"][~parcels["park"]], parcels["form"][~parcels["park"]], strict=True)) == expected


@given(genomes())
def test_any_genome_gives_a_sound_irregular_district(harbour, genome):
    check_design(harbour, genome)


@pytest.mark.slow
@settings(max_examples=10)
@given(st.integers(0, 10**6), st.sampled_from([0.0, 3.0]), genomes())
def test_any_outline_gives_a_sound_district(seed, setback, genome):
    rng = np.random.default_rng(seed)
    corners = rng.integers(4, 40)
    angles = (np.arange(corners) + rng.random(corners) * 0.7) * 2 * np.pi / corners
    outline = shapely.Polygon((rng.uniform(90, 170, corners) * [np.cos(angles), np.sin(angles)]).T)
    check_design(fitted(Massing, Site(outline, latitude=45), setback=setback), genome)


def test_a_programme_may_have_no_commercial_floor(harbour):
    layers, _ = check_design(fitted(Massing, harbour.site, commercial_area=0), flat_genome())
    assert "commercial" not in layers["buildings"]["use"]


def one_parcel(residential, commercial, rotation=0.0):
    brief = {"residential_area": residential * 9216, "commercial_area": commercial * 9216}
    return check_design(fitted(Massing, Site(shapely.box(0, 0, 96, 96)), **brief), flat_genome(rotation))[0][
        "buildings"
    ]


def masses_above(buildings, height):
    return shapely.get_parts(shapely.union_all(shapely.buffer(buildings["shape"][buildings["top"] > height], 1e-3)))


def test_type_a_is_a_whole_ring_of_three_storeys_and_a_tower_for_the_rest():
    assert one_parcel(0.7, 0.4)["top"].max() == pytest.approx(9.9)
    dense = one_parcel(2.5, 0.9)
    gateway = 12 * 9.75
    assert sorted(shapely.area(masses_above(dense, 9))) == pytest.approx([33**2, 90**2 - 66**2 - gateway], abs=2)
    (tower,) = masses_above(dense, 10)
    assert tower.centroid.coords[0] == pytest.approx((48, 48))


def test_type_b_is_four_slabs():
    assert shapely.area(masses_above(one_parcel(3.5, 1), 0)) == pytest.approx([62 * 20] * 4, abs=1)


@pytest.mark.parametrize(("residential", "towers"), [(2, 1), (5, 2)])
def test_type_c_is_one_or_two_towers_on_a_commercial_podium(residential, towers):
    buildings = one_parcel(residential, 4.5)
    podium = buildings["top"][buildings["use"] == "commercial"].max()
    assert (buildings["base"][buildings["use"] == "residential"] == podium).all()
    assert shapely.area(masses_above(buildings, podium)) == pytest.approx([33**2] * towers, abs=1)


@pytest.mark.parametrize("ratios", [(1.5, 0.5), (3.5, 1), (5, 2)])
def test_rotation_turns_a_block_by_quarters(ratios):
    def lean(rotation):
        buildings = one_parcel(*ratios, rotation)
        volumes = shapely.area(buildings["shape"]) * buildings["storeys"]
        return volumes @ (shapely.get_coordinates(shapely.centroid(buildings["shape"])) - 48) @ (1, 1j) / volumes.sum()

    leans = np.array([lean(rotation) for rotation in (0.1, 0.3, 0.6, 0.9)])
    np.testing.assert_allclose(np.degrees(np.angle(leans[1:] / leans[:-1])), 90, atol=15)


@settings(max_examples=4)
@given(genomes())
def test_fitness_follows_from_the_exported_facades_parks_roads_and_station(harbour, genome):
    layers, metrics = layers_of(harbour, genome)
    facades, units, landmarks = layers["facades"], layers["units"], layers["landmarks"]
    vista = np.full(len(units["unit"]), -np.inf)
    np.maximum.at(vista, facades["unit"], np.min([facades[name] for name in ("view", "scenic", "sun")], axis=0))

    def nearness(shapes, reach):
        return np.maximum(0, 1 - shapely.distance(units["shape"], shapely.union_all(shapes)) / reach)

    park = nearness(layers["parcels"]["shape"][layers["parcels"]["park"]], 300)
    station = nearness(landmarks["shape"][landmarks["kind"] == "station"], 500)
    location = np.maximum(park, station) - nearness(harbour.site.shapes("roads"), 30)
    scores = np.minimum(vista, location)
    np.testing.assert_allclose(
        [units["vista"], units["location"], units["score"]], [vista, location, scores], atol=1e-6
    )
    assert metrics["fitness"] == pytest.approx(np.sort(scores)[: int(np.ceil(len(scores) / 4))].mean(), abs=1e-6)
    assert shapely.distance(facades["shape"], units["shape"][facades["unit"]]).max() < 20


def test_criteria_without_data_are_left_out_and_named():
    prepared = fitted(Massing, Site(shapely.box(0, 0, 200, 100)))
    layers, _ = layers_of(prepared, flat_genome())
    assert np.isnan([layers["facades"]["scenic"], layers["facades"]["sun"]]).all()
    assert np.isnan(layers["units"]["location"]).all()
    assert (layers["units"]["score"] == layers["units"]["vista"]).all()
    assert sum("left out of the score" in note for note in prepared.model.assumptions) == 5
