"""Pickles the user's values so that they mean the same on a worker, and again when they come back.

Left to itself, cloudpickle would send a copy of the global random generator, make a new DEAP class each time that one
arrives, and overwrite the script's own classes with the copies that come back in results.
"""

import copy
import copyreg
import io
import itertools
import marshal
import pickle
import random
import secrets
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from operator import attrgetter
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary, WeakValueDictionary

import cloudpickle

from townsmith.cluster.imported_code import imported_sources
from townsmith.cluster.user_code import Code
from townsmith.core.errors import InputError
from townsmith.core.failures import describe
from townsmith.core.this_process import this_process

# Ledgers hold pickles and digests that name the functions of this file, so those keep their names and their place.

WITHOUT_REFERENCES = 2
"""The last version of `marshal` whose bytes do not depend on which values are shared."""
_GENERATORS = ("Random", "RandomState", "Generator")
_script_names: WeakKeyDictionary[object, str] = WeakKeyDictionary()
"""On a worker: what the driver's script calls each of its classes and functions."""
_deap_tokens: WeakKeyDictionary[type, str] = WeakKeyDictionary()
_deap_classes: WeakValueDictionary[str, type] = WeakValueDictionary()
initialised: dict[str, dict[str, object]] = {}
"""On a worker: the global variables that the initialiser set, by module. They stand in for the driver's values."""


@dataclass(frozen=True)
class Pickled:
    """A value as it was at one moment. Within another pickle, it arrives as that value."""

    data: bytes = field(repr=False)
    modules: frozenset[str]
    """That it refers to."""
    definitions: Sequence[object] = field(default=(), compare=False, repr=False)
    """The modules, classes, functions and code that it holds or refers to."""
    has_generator: bool = field(default=False, compare=False)
    """Whether it holds a copy of a random generator."""

    def __reduce__(self) -> tuple[object, ...]:
        return loads, (self.data,)


class PickledWithCode(NamedTuple):
    """A value for the workers, with the user's files that it needs."""

    code: Code
    value: bytes
    """For `loads`, once the code is installed."""


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: object) -> object:
        if isinstance(value, type) and type(value) in copyreg.dispatch_table:
            # cloudpickle would overlook the metaclass's own way.
            if not is_deap_class(value):
                return copyreg.dispatch_table[type(value)](value)
            _deap_classes[token := _deap_tokens.setdefault(value, secrets.token_hex(8))] = value
            made = token, *vars(value)["reduce_args"]
            return _deap_class, made, deap_attributes(value), None, None, _set_deap_attributes
        if isinstance(value, BaseException) and not _can_be_rebuilt(value):
            return _exception, (type(value), value.args), vars(value)
        if (generator := global_generator_name(value)) is not None:
            return _global_generator, (generator,)
        return neat_config_reduced(value) or super().reducer_override(value)


class _SendingPickler(_Pickler):
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.modules: set[str] = set()
        self.script_names: dict[object, str] = {}
        self.definitions: list[object] = []
        self.has_generator = False

    def reducer_override(self, value: object) -> object:
        if isinstance(value, ModuleType | type | FunctionType | CodeType):
            self.definitions.append(value)
        elif type(value).__name__ in _GENERATORS and hasattr(value, "shuffle") and not global_generator_name(value):
            self.has_generator = True
        if isinstance(value, ModuleType):
            self.modules.add(value.__name__)
        elif isinstance(value, type | FunctionType):
            self.modules.add(value.__module__ or "")
            if (name := _name_in_script(value)) is not None:
                self.script_names[value] = name
        elif isinstance(value, Pickled):
            self.modules |= value.modules
        elif isinstance(value, CodeType):
            # cloudpickle would drop its file's name, which tracebacks need. Every node has the same Python.
            return marshal.loads, (marshal.dumps(value, WITHOUT_REFERENCES),)
        return super().reducer_override(value)


class _ReturningPickler(_Pickler):
    def reducer_override(self, value: object) -> object:
        if isinstance(value, type | FunctionType) and (name := _script_names.get(value) or _name_in_script(value)):
            return _in_script, (name,)
        return super().reducer_override(value)


def pickled(value: object) -> Pickled:
    """Pickle a value for a worker, which reads it with `loads`. Raises `InputError` if it cannot travel."""
    pickler = _SendingPickler(file := io.BytesIO())
    try:
        pickler.dump(value)
        # These are the very dicts that the functions above will have as their globals.
        pickler.dump((dict(pickler.script_names), list(pickler.globals_ref.values())))
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        raise InputError(
            f"Something cannot be sent to the workers: {describe(error)}. Open files, locks and connections cannot "
            "travel, so create them inside the function that uses them, or in an initializer."
        ) from error
    return Pickled(file.getvalue(), frozenset(pickler.modules), pickler.definitions, pickler.has_generator)


def pickled_with_code(value: object, sample_item: object = None) -> PickledWithCode:
    """For a worker that may lack the user's modules. The sample shows which of them a queue's items need."""
    body = pickled(value)
    modules = body.modules | pickled(sample_item).modules
    return PickledWithCode(imported_sources(modules & sys.modules.keys()), body.data)


def loads(data: bytes) -> Any:
    """What `pickled` was given."""
    unpickler = pickle.Unpickler(io.BytesIO(data))
    value, (script_names, namespaces) = unpickler.load(), unpickler.load()
    _script_names.update(script_names)
    for namespace in namespaces:
        namespace.update(initialised.get(namespace.get("__name__"), {}))
    return value


def dumps_result(value: object) -> bytes:
    """Pickle a value for the driver, in this run of its script or a later one. Plain `pickle.loads` reads it."""
    _ReturningPickler(file := io.BytesIO()).dump(value)
    return file.getvalue()


def is_deap_class(value: object) -> bool:
    """Whether `deap.creator` made it."""
    return type(value).__name__ == "MetaCreator" and type(value).__module__ == "deap.creator"


def deap_attributes(kind: type) -> dict[str, object]:
    """The attributes of a class that `deap.creator` made, with any that the script has set since."""
    return {name: value for name, value in vars(kind).items() if name[:1] != "_" and name != "reduce_args"}


def global_generator_name(value: object) -> str | None:
    """`random` or `numpy.random`, if it is the generator behind that module's functions."""
    if type(value).__name__ not in ("Random", "RandomState"):
        return None
    return next((name for name in ("random", "numpy.random") if value is _global_generator(name)), None)


def neat_config_reduced(value: Any) -> str | tuple[object, ...] | None:
    """How to pickle a neat-python genome config, or None for anything else.

    Its own way uses up a node id, and so changes the run.
    """
    if type(value).__name__ != "DefaultGenomeConfig" or getattr(value, "node_indexer", None) is None:
        return None
    value.node_indexer = itertools.count(following := next(value.node_indexer))
    try:
        return value.__reduce_ex__(pickle.HIGHEST_PROTOCOL)
    finally:
        value.node_indexer = itertools.count(following)


@cache
def _global_generator(name: str) -> object:
    if name == "random":
        return random.random.__self__  # type: ignore[attr-defined]
    from numpy.random import mtrand

    return mtrand.random_sample.__self__  # type: ignore[attr-defined]


def _name_in_script(value: type | FunctionType) -> str | None:
    if value.__module__ != "__main__":
        return None
    try:
        return value.__qualname__ if _in_script(value.__qualname__) is value else None
    except AttributeError:
        return None


def _in_script(name: str) -> object:
    return attrgetter(name)(sys.modules["__main__"])


def _can_be_rebuilt(error: BaseException) -> bool:
    """An exception whose `__init__` does not take its own `args` pickles, and then fails to load."""
    try:
        return copy.copy(error).args == error.args
    except Exception:
        return False


def _exception(kind: type[BaseException], arguments: tuple[object, ...]) -> BaseException:
    error = kind.__new__(kind)
    error.args = arguments
    return error


def _set_deap_attributes(kind: type, attributes: dict[str, object]) -> None:
    if this_process.is_worker:
        for name, value in attributes.items():
            setattr(kind, name, value)


def _deap_class(token: str, name: str, base: type, attributes: dict[str, object]) -> type:
    """A worker takes on the driver's class. The driver always keeps its own."""
    from deap import creator

    known = _deap_classes.get(token)
    if known is None and not this_process.is_worker and is_deap_class(own := getattr(creator, name, None)):
        return own  # type: ignore[return-value]
    if known is None:
        known = _deap_classes[token] = creator.MetaCreator(name, base, attributes)
        _deap_tokens[known] = token
    if this_process.is_worker or not hasattr(creator, name):
        setattr(creator, name, known)
    return known
