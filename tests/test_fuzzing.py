"""The fuzzing targets stay in working order. `make fuzz` does the fuzzing itself."""

import pytest

from fuzzing.targets import TARGETS
from townsmith import InputError


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize("name", TARGETS)
def test_a_target_reads_its_seeds_and_refuses_nonsense(name):
    target = TARGETS[name]
    for seed in target.seeds():
        target.read(seed)
    with pytest.raises(InputError):
        target.read(b"nonsense")
