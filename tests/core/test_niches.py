import numpy as np

from townsmith.core.goals import FAILED, FEASIBLE, INFEASIBLE
from townsmith.core.niches import EliteMap


def offer(elite_map, **designs):
    """Each design is its tier, its fitness and its one feature."""
    standings = [(tier, 0.0, fitness) for tier, fitness, _ in designs.values()]
    return elite_map.add(list(designs), standings, np.array([[value] for *_, value in designs.values()]))


def test_each_cell_keeps_its_best_design_and_the_first_of_equals():
    elite_map = EliteMap({"height": [0, 10]}, 2)
    offer(elite_map, short=(INFEASIBLE, 9, 1), first=(FEASIBLE, 1, 2), beyond=(FEASIBLE, 0, 99))
    assert offer(elite_map, equal=(FEASIBLE, 1, 3), better=(FEASIBLE, 2, 7)) == [((0,), False), ((1,), True)]
    assert {cell: elite.design for cell, elite in elite_map.elites.items()} == {(0,): "first", (1,): "better"}


def test_a_design_that_failed_or_lacks_a_feature_has_no_cell():
    elite_map = EliteMap({"height": [0, 10]}, 2)
    assert offer(elite_map, failed=(FAILED, 0, 1), unknown=(FEASIBLE, 1, np.nan)) == []
    assert not elite_map.elites


def test_an_open_range_is_fixed_by_the_first_designs_that_have_the_feature():
    elite_map = EliteMap({"height": []}, 4)
    assert (offer(elite_map, unknown=(FEASIBLE, 1, np.nan)), elite_map.niches) == ([], None)
    offer(elite_map, low=(FEASIBLE, 1, 10), high=(FEASIBLE, 1, 20))
    offer(elite_map, later=(FEASIBLE, 1, 500))
    assert elite_map.niches.ranges == {"height": [5, 25]}
