"""Counts and ranges as they are written in a sentence."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


def counted(count: float, noun: str) -> str:
    """Such as "1 design" or "1,200 designs". The noun's plural must end in a plain s."""
    return f"1 {noun}" if count == 1 else f"{count:,.15g} {noun}s"


def span(values: "ArrayLike", form: str = ",.0f") -> str:
    """The least and the most in a format, such as "8 to 12", or only "8" if both read the same. NaN is left out."""
    import numpy as np  # `--help` loads this module, and must stay quick.

    numbers = np.asarray(values, float)
    return " to ".join(dict.fromkeys(format(end, form) for end in (np.nanmin(numbers), np.nanmax(numbers))))
