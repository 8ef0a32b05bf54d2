"""Gives the user's modules on a worker the values that their variables have on the driver.

A worker imports them afresh, and so would miss `settings.WEIGHT = 10` in the script. Only the variables that a function
may read are sent. One that a module works out as it is imported, such as the path of a program, is the worker's own
unless something assigns it.
"""

import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from enum import Enum
from hashlib import blake2b
from numbers import Number
from pathlib import PurePath
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

from townsmith.cluster.bindings import bindings_of
from townsmith.cluster.pickling import Pickled, is_deap_class, pickled
from townsmith.cluster.user_code import is_library
from townsmith.core.errors import InputError

Owner = ModuleType | type
_LOOKS_UP_ANY_NAME = frozenset(("getattr", "vars", "__dict__", "globals", "eval", "exec"))
_MOST_UNASSIGNED_BYTES = 2**20
"""A larger value that nothing assigns is taken to be data that the module loaded."""
_large: dict[tuple[Owner, str], int] = {}
"""The ids of those, so that each is measured once."""


class Variable(NamedTuple):
    """One variable of a module or class of the user's, with its value on the driver."""

    owner: Owner
    name: str
    value: object
    digest: bytes
    is_assigned: bool
    """Whether the user's code may have given the name another object, and not only changed that one."""

    @property
    def key(self) -> tuple[Owner, str]:
        """What tells it from every other variable."""
        return self.owner, self.name


class WithVariables(NamedTuple):
    """A value and the variables that it may read. They are one pickle, so that shared objects stay shared."""

    value: object
    variables: Sequence[Variable]


def with_variables(value: object, sample_item: Pickled | None = None) -> Pickled:
    """Pickle a value on the driver. It arrives as itself, or as a `WithVariables` if it may read any."""
    alone, finder = pickled(value), _VariableFinder()
    for definition in (*alone.definitions, *(sample_item.definitions if sample_item else ())):
        finder.note(definition)
    variables = list(finder.variables())
    return pickled(WithVariables(value, variables)) if variables else alone


class VariableSetter:
    """Sets variables on a worker, and only when the driver's value changes, so a cache that calls have filled stays."""

    def __init__(self) -> None:
        self._digests: dict[tuple[Owner, str], bytes | None] = {}
        self._originals: dict[tuple[Owner, str], object] = {}
        self._kept: set[tuple[Owner, str] | str] = set()
        """The variables and whole modules that the initialiser has set up."""

    def set(self, variables: Sequence[Variable]) -> None:
        """Give these variables the driver's values, unless they have them or the initialiser has set them up."""
        variables = [each for each in variables if self._kept.isdisjoint((each.key, _module_of(each.owner)))]
        for each in variables:
            if each.key not in self._digests:
                self._digests[each.key] = _own_digest(each)
        changed = {each.key for each in variables if self._digests[each.key] != each.digest}
        # Objects may refer to one another, so if one is replaced, all are.
        objects = {each.key for each in variables if not _is_immutable(each.value)}
        for owner, name, value, digest, is_assigned in variables:
            if (owner, name) in changed or ((owner, name) in objects and objects & changed):
                if not is_assigned:
                    _refill(self._originals.setdefault((owner, name), vars(owner).get(name)), value)
                setattr(owner, name, value)
                self._digests[owner, name] = digest

    def keep(self, variables: Sequence[Variable], states: Sequence[bytes | None], new_modules: Sequence[str]) -> None:
        """After the initialiser: what it has changed from these `states`, or imported, is never set again."""
        self._kept |= {each.key for each, state in zip(variables, states, strict=True) if _own_digest(each) != state}
        self._kept |= set(new_modules)

    @staticmethod
    def states(variables: Sequence[Variable]) -> list[bytes | None]:
        """A digest of each variable's value in this process, for `keep`."""
        return list(map(_own_digest, variables))


class _VariableFinder:
    """The names that some code mentions, and the modules and classes of the user's in which it may find them."""

    def __init__(self) -> None:
        self._names: set[str] = set()
        self._owners: dict[Owner, set[str]] = {}
        """With the names of each that have been looked at."""
        self._noted: dict[int, object] = {}

    def note(self, thing: object) -> None:
        if id(thing) in self._noted:
            return
        self._noted[id(thing)] = thing
        for inner in self._referents_of(thing):
            self.note(inner)

    def _referents_of(self, thing: object) -> Iterator[object]:
        if isinstance(thing, CodeType):
            self._names.update(thing.co_names, (text for text in thing.co_consts if isinstance(text, str)))
            yield from (inner for inner in thing.co_consts if isinstance(inner, CodeType))
            yield from (sys.modules[name] for name in thing.co_names if name in sys.modules)
        elif isinstance(thing, ModuleType):
            if is_users(thing.__name__) or thing.__name__ == "deap.creator":
                self._owners[thing] = set()
                yield sys.modules.get(thing.__name__.rpartition(".")[0])
        elif isinstance(thing, FunctionType):
            held = [*(thing.__defaults__ or ()), *(thing.__kwdefaults__ or {}).values()]
            for cell in thing.__closure__ or ():
                with suppress(ValueError):
                    held.append(cell.cell_contents)
            yield from held
            if is_users(module := thing.__globals__.get("__name__", "")):
                ids = {id(each) for each in held if not _is_immutable(each)}
                self._names.update(name for name, value in thing.__globals__.items() if id(value) in ids)
                yield from (thing.__code__, sys.modules[module])
        elif isinstance(thing, type):
            if is_users(thing.__module__):
                if "<locals>" not in thing.__qualname__ and not issubclass(thing, Enum):
                    self._owners[thing] = set()
                yield from (*thing.__bases__, *filter(_is_method, vars(thing).values()))
        elif isinstance(thing, property):
            yield thing.fget
        elif _is_method(thing) or _is_wrapper(thing):
            yield getattr(thing, "__wrapped__", None) or getattr(thing, "func", None)

    def variables(self) -> Iterator[Variable]:
        while waiting := [(owner, name) for owner in self._owners for name in self._unread(owner)]:
            for owner, name in waiting:
                self._owners[owner].add(name)
                if (variable := self._variable(owner, name, vars(owner)[name])) is not None:
                    yield variable

    def _unread(self, owner: Owner) -> list[str]:
        takes_all = not self._names.isdisjoint(_LOOKS_UP_ANY_NAME)
        unread = (name for name in vars(owner) if name not in self._owners[owner] and not name.startswith("__"))
        return [name for name in unread if takes_all or name in self._names]

    def _variable(self, owner: Owner, name: str, value: object) -> Variable | None:
        module = _module_of(owner)
        if module == "deap.creator":
            return Variable(owner, name, value, _digest(pickled(value)), True) if is_deap_class(value) else None
        self.note(value)
        is_assigned, is_literal = bindings_of(module, name)
        if (isinstance(owner, type) and _is_method(value)) or (
            _is_immutable(value) and not (is_assigned or is_literal)
        ):
            return None
        if _large.get((owner, name)) == id(value):
            return None
        try:
            alone = pickled(value)
        except (InputError, RecursionError, RuntimeError, ValueError):
            # A connection or a lock, of which the worker has its own.
            return None
        for definition in alone.definitions:
            self.note(definition)
        if len(alone.data) > _MOST_UNASSIGNED_BYTES and not (is_assigned or is_literal):
            _large[owner, name] = id(value)
            return None
        return Variable(owner, name, value, _digest(alone), is_assigned)


def is_users(module: str | None) -> bool:
    """Whether a module is one of the user's files. The script is not: what it defines travels by value."""
    return module != "__main__" and hasattr(sys.modules.get(module or ""), "__file__") and not is_library(module)


def _module_of(owner: Owner) -> str:
    return owner.__name__ if isinstance(owner, ModuleType) else owner.__module__


def _is_method(member: object) -> bool:
    return hasattr(type(member), "__get__")


def _is_wrapper(value: object) -> bool:
    return callable(value) and "__wrapped__" in getattr(value, "__dict__", ())


def _is_immutable(value: object) -> bool:
    """Whether it cannot be changed in place."""
    if isinstance(value, tuple | frozenset):
        return all(map(_is_immutable, value))
    plain = isinstance(value, Number | str | bytes | PurePath | Enum | ModuleType | type | FunctionType)
    return plain or value is None or type(value) is object or _is_wrapper(value)


def _digest(value: Pickled) -> bytes:
    return blake2b(value.data, digest_size=16).digest()


def _own_digest(variable: Variable) -> bytes | None:
    try:
        return _digest(pickled(vars(variable.owner)[variable.name]))
    except Exception:
        return None


def _refill(old: Any, new: Any) -> None:
    """Default arguments and closures still hold the object that the module made."""
    if old is new or type(old) is not type(new):
        return
    if type(old) is list:
        old[:] = new
    elif isinstance(old, Mapping | set) and hasattr(old, "update"):
        old.clear()  # type: ignore[union-attr]
        old.update(new)
    elif is_users(type(old).__module__) and hasattr(old, "__dict__"):
        vars(old).update(vars(new))
