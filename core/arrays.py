"""Short names for array types. Docstrings give the shapes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Shapes = NDArray[np.object_]
"""Shapely geometries."""
Column = NDArray[Any]
"""A table's values of any one type."""
