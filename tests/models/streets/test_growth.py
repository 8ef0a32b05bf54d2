"""The growth kernels, each against a count from scratch."""

import networkx as nx
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from samples.plans import first_stage, fitted, site_of
from townsmith.core.rng import new_rng
from townsmith.evaluators.access.straightness import cul_de_sacs, straightness
from townsmith.models.streets.design import finish_design
from townsmith.models.streets.growth import OPERATORS, GrownLayout, StreetGrowth, accept_or_reject, propose
from townsmith.models.streets.layout import roll_back
from townsmith.models.streets.lot_estimate import estimate_lot_area
from townsmith.models.streets.model import Streets
from townsmith.models.streets.plots import dwelling_points, overlaps
from townsmith.models.streets.site_tables import BUDS, UNITS_A_METRE

FIRINGS = np.array([100, 300, 40, 20])


@pytest.fixture(scope="module")
def stage():
    site = site_of(shapely.box(0, 0, 300, 240), entries=np.array([[130.0, 0], [300, 87]]))
    return first_stage(fitted(Streets, site, method="cells"))


def new_growth(stage, seed):
    neighbourhood = stage.neighbourhoods[0]
    return StreetGrowth(neighbourhood.tables, neighbourhood.first_streets, new_rng(seed))


@given(st.integers(0, 2**63 - 1), st.integers(0, 30), st.sampled_from([0.0, 0.3, 3.0]))
def test_distances_and_fitness_kept_up_to_date_equal_those_from_scratch(stage, seed, cycles, temperature):
    growth, lattice = new_growth(stage, seed), stage.neighbourhoods[0].lattice
    growth.run(FIRINGS, np.full(cycles, temperature), 0.05)
    streets, buds = lattice.ends[growth.layout.built], np.flatnonzero(growth.layout.lot)

    graph = nx.Graph()
    graph.add_weighted_edges_from((a, b, np.hypot(*(lattice.points[a] - lattice.points[b]))) for a, b in streets)
    rows = growth.distances.row_of[list(graph)]
    assert growth.distances.between[np.ix_(rows, rows)] / UNITS_A_METRE == pytest.approx(
        nx.floyd_warshall_numpy(graph), abs=0.01
    )
    dwellings, nodes = dwelling_points(lattice, stage.rules)[buds], buds // BUDS
    built = lattice.street_network(growth.layout.built)
    exact = straightness(built, dwellings, nodes, cul_de_sacs(built, lattice.entry)[nodes])
    assert growth.fitness == pytest.approx(len(buds) * exact, rel=1e-5)


def test_a_rejected_change_leaves_no_trace(stage):
    growth = new_growth(stage, 3)
    growth.run(FIRINGS, np.full(30, 0.2), 0.05)
    tables, layout, distances = growth.tables, growth.layout, growth.distances
    before, measured = (layout.built.copy(), layout.lot.copy(), layout.charged_length.copy(), growth.fitness), 0
    for trial in range(2000):
        if propose(tables, layout, distances, trial % len(OPERATORS), growth.rng):
            accept_or_reject(tables, layout, distances, 0.0, np.inf)
            measured += 1
        else:
            roll_back(tables.graph, layout)
    assert measured > 100
    np.testing.assert_equal((layout.built, layout.lot, layout.charged_length, growth.fitness), before)


def test_the_estimate_of_a_small_lots_area_is_just_under_its_true_area(stage):
    growth = new_growth(stage, 5)
    growth.run(FIRINGS, np.full(100, 0.1), 0.05)
    layout = growth.layout
    design = finish_design(
        GrownLayout(layout.built, layout.lot, np.empty(0)), stage.neighbourhoods[0], [], stage.rules, "voronoi"
    )
    estimates = np.array([estimate_lot_area(growth.tables, layout, bud) for bud in np.flatnonzero(layout.lot)])
    shares = (estimates / shapely.area(design.lots))[shapely.area(design.lots) < 500]
    assert len(shares) > 20
    assert 0.85 < shares.min() < shares.max() < 1.03


def test_overlaps_equal_shapelys():
    rng = np.random.default_rng(0)
    angles = np.sort(rng.uniform(0, 2 * np.pi, (60, 6)))
    outlines = np.stack([np.cos(angles), np.sin(angles)], axis=2) + rng.uniform(0, 1.5, (60, 1, 2))
    pairs = np.argwhere(np.ones((60, 60))).astype(np.int32)
    expected = shapely.area(shapely.intersection(*shapely.polygons(outlines)[pairs.T]))
    assert overlaps(outlines, outlines, pairs) == pytest.approx(expected, abs=1e-6)
