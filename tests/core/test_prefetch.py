import numba
import numpy as np

from townsmith.core.prefetch import prefetch


def test_a_prefetch_is_compiled_in_and_is_harmless_beyond_the_array():
    @numba.njit
    def first(values):
        prefetch(values, 0)
        prefetch(values, 10**9)
        return values[0]

    assert first(np.ones(1)) == 1
    assert "llvm.prefetch" in first.inspect_llvm(first.signatures[0])
