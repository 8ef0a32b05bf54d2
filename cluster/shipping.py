"""Packs a value for the workers, with the user's code that it needs."""

import sys
from typing import Any, NamedTuple

from townsmith.cluster.imported_code import imported_sources
from townsmith.cluster.pickling import pickled
from townsmith.cluster.user_code import Code


class Shipment(NamedTuple):
    code: Code
    value: bytes
    """For `pickling.loads`."""


def pack(value: Any, sample_item: Any = None) -> Shipment:
    """The sample shows which of the user's modules the items need."""
    body = pickled(value)
    modules = body.modules | pickled(sample_item).modules
    return Shipment(imported_sources(modules & sys.modules.keys()), body.data)
