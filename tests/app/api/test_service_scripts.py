"""Scripts as DEAP's and neat-python's users write them, in one process. tests/cluster has them on two nodes."""

import pytest

from tests import scripts


@pytest.mark.parametrize(
    "name", [scripts.NAMES[0], *(pytest.param(name, marks=pytest.mark.slow) for name in scripts.NAMES[1:])]
)
def test_killed_halfway_it_computes_only_what_is_missing_and_gives_its_serial_output(name, tmp_path):
    scripts.check_killed_halfway(scripts.copied_to(tmp_path) / f"{name}.py", tmp_path / "tally", tmp_path / "ledger", 0)
