"""Packs a queue's shared value with the user's code that it needs."""

import io
import pickle
import sys
from types import FunctionType, ModuleType
from typing import Any

from ray import cloudpickle

from townsmith.cluster.user_code import sources_of
from townsmith.core.errors import InputError
from townsmith.core.running import describe


class _ModuleNotingPickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.modules: set[str] = set()

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, ModuleType):
            self.modules.add(value.__name__)
        elif isinstance(value, type | FunctionType):
            self.modules.add(value.__module__ or "")
        return super().reducer_override(value)


def pack(shared: Any, sample_item: Any) -> bytes:
    """What `Worker.load` takes. The sample shows which of the user's modules the items need."""
    body, modules = dumps(shared)
    modules |= dumps(sample_item)[1]
    return pickle.dumps((sources_of(sorted(modules & sys.modules.keys())), body))


def dumps(value: Any) -> tuple[bytes, set[str]]:
    """A value as bytes, and the modules that it refers to."""
    pickler = _ModuleNotingPickler(file := io.BytesIO())
    try:
        pickler.dump(value)
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        raise InputError(
            f"Something cannot be sent to the workers: {describe(error)}. Open files, locks and connections cannot "
            "travel, so create them inside the function that uses them."
        ) from error
    return file.getvalue(), pickler.modules
