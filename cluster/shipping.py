"""Packs a value for the workers, with the user's code that it needs."""

import sys
from typing import Any, NamedTuple

from townsmith.cluster.pickling import pickled
from townsmith.cluster.user_code import Code, sources_of


class Shipment(NamedTuple):
    code: Code
    value: bytes
    """For `pickling.loads`."""


def pack(value: Any, sample_item: Any = None) -> Shipment:
    """The sample shows which of the user's modules the items need."""
    body = pickled(value)
    modules = body.modules | pickled(sample_item).modules
    return Shipment(sources_of(sorted(modules & sys.modules.keys()), as_imported=True), body.data)
