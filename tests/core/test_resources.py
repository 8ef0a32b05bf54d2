import pytest

from townsmith.core.resources import Demand, Resources


@pytest.mark.parametrize(
    ("demand", "count"),
    [((2, 0, 0), 3), ((0.1, 0, 0), 70), ((1, 0.4, 0), 4), ((1, 2, 0), 1), ((1, 0, 4e9), 2), ((8, 0, 0), 0)],
)
def test_how_many_workers_a_node_has_room_for(demand, count):
    assert Demand(*demand).fit_in(Demand(7, 2, 10**10)) == count


def test_sizes_are_read_as_people_write_them():
    sizes = {"4 GB": 4 * 10**9, "512MiB": 2**29, "1,5 g": 15 * 10**8, 2e9: 2 * 10**9}
    assert {text: Resources(memory=text).demand.memory for text in sizes} == sizes
