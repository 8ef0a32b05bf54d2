import array
import math
from collections import OrderedDict, namedtuple
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from townsmith.store.ledger.digests import Digester
from townsmith.store.ledger.values import NeedsPickle, described, from_text, to_text

ATOMS = (
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text(st.characters(), max_size=5)
    | st.binary(max_size=5)
)
NESTED = st.recursive(
    ATOMS | st.sampled_from(["$tuple", "$numpy"]),
    lambda inner: st.lists(inner, max_size=3) | st.tuples(inner, inner) | st.dictionaries(ATOMS, inner, max_size=3),
)


@given(NESTED)
def test_plain_values_come_back_with_their_types(value):
    assert repr(from_text(to_text(value))) == repr(value) and described(value)


@given(
    arrays.arrays(arrays.scalar_dtypes() | arrays.unicode_string_dtypes(), arrays.array_shapes(min_dims=0, min_side=0))
)
def test_arrays_come_back_bit_for_bit(value):
    again = from_text(to_text(value))
    assert (again.dtype, again.shape, again.tobytes(), again.flags.writeable) == (
        value.dtype,
        value.shape,
        value.tobytes(),
        True,
    )


@pytest.mark.parametrize(
    "value",
    [
        *(-0.0, 5e-324, 0.1 + 0.2, 10**30, -math.inf, "\udc80", {"$tuple": [1]}, {1, 2}, frozenset("a"), 1 - 2j),
        *(
            np.float64(0.1),
            np.float32(0.1),
            np.float64("inf"),
            np.int8(-3),
            np.bool_(True),
            np.arange(6).reshape(2, 3).T,
        ),
        *(array.array("d", [0.1]), range(1, 9, 2), Decimal("1.10"), Fraction(1, 3), Path("a b")),
        *(date(2020, 1, 2), datetime(2020, 1, 2, 3), timedelta(1, 2, 3)),
    ],
    ids=ascii,
)
def test_a_replayed_value_is_the_same_argument_for_a_later_call(value):
    again = from_text(to_text(value))
    assert (type(again), repr(again), Digester().digest(again)) == (type(value), repr(value), Digester().digest(value))


def test_what_would_not_come_back_as_itself_is_left_to_pickle():
    (loop := []).append(loop)
    for value in (loop, OrderedDict(), namedtuple("P", "x")(1), np.array([None]), datetime.now(UTC), [object()]):
        with pytest.raises(NeedsPickle):
            to_text(value)


@pytest.mark.parametrize("text", ['{"$numpy": ["|O", [1], "AAAAAAAAAAA="]}', '{"$eval": "1"}', '{"$tuple": 3}', "["])
def test_text_that_was_tampered_with_is_refused(text):
    with pytest.raises(ValueError, match=r"."):
        from_text(text)
