"""Digests of functions and arguments, by their content, that are the same in every run of a script.

A pickle will not do: it changes with line numbers, paths, the order of a set and which objects happen to be shared.
It errs towards seeing a change, since a call is then only computed again. docs/ledger.md says what it cannot see.
"""

import copyreg
import dis
import gc
import importlib
import marshal
import pickle
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cache, lru_cache, partial
from hashlib import blake2b
from importlib import metadata
from itertools import pairwise
from types import CellType, CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from townsmith.cluster.imported_code import imported_sources
from townsmith.cluster.pickling import (
    WITHOUT_REFERENCES,
    deap_attributes,
    global_generator_name,
    is_deap_class,
    neat_config_reduced,
)
from townsmith.cluster.user_code import Code, is_library

_ATOMS = frozenset((type(None), bool, int, float, complex, str, bytes))
_SHORT = 64
_BOOKKEEPING = frozenset(("_abc_impl", "_value2member_map_", "_hashable_values_", "__annotate__", "__annotate_func__"))
"""From Python 3.14 a class has a function that gives its annotations. It holds the whole class, line number and all."""
_DEFAULTS = ("__pydantic_fields__",)
_FINDS_BY_TEXT = frozenset(("globals", "eval", "exec", "query", "__subclasses__"))
"""Code that names one of these may use a variable or a definition of its module's without naming it."""
_digested: dict[str, tuple[Code, bytes]] = {}


class Digester:
    """Use one for values that do not change meanwhile: it reads each class and module once."""

    def __init__(self) -> None:
        self._known: dict[int, tuple[object, bytes]] = {}
        self._depths: dict[int, int] = {}
        """Of the values that are being read."""
        self._sources: dict[str, bytes] = {}

    def digest(self, value: object) -> str:
        """32 hexadecimal digits that stand for a value, and for any code and data that it refers to."""
        return blake2b(self._encoded(value), digest_size=16).hexdigest()

    def of_call(self, arguments: Iterable[object], keywords: Mapping[str, object]) -> str:
        """The digest of one call's arguments, by place and by name."""
        named = b"=" + self._encoded(dict(keywords)) if keywords else b""
        return blake2b(b"".join(map(self._encoded, arguments)) + named, digest_size=16).hexdigest()

    def _encoded(self, value: Any) -> bytes:
        kind = type(value)
        if kind in _ATOMS or (kind in (list, tuple) and _ATOMS.issuperset(map(type, value))):
            return _shortened(marshal.dumps(value, WITHOUT_REFERENCES))
        if kind is dict and _ATOMS.issuperset(map(type, value)) and _ATOMS.issuperset(map(type, value.values())):
            return _shortened(marshal.dumps(value, WITHOUT_REFERENCES))
        if (known := self._known.get(id(value))) is not None:
            return known[1]
        if id(value) in self._depths:
            return b"^%d;" % (len(self._depths) - self._depths[id(value)])
        self._depths[id(value)] = len(self._depths)
        try:
            label, parts = self._parts(value)
            encoded = _shortened(b"<%b:%b>" % (label.encode(), b"".join(map(self._encoded, parts))))
        finally:
            del self._depths[id(value)]
        # The value is kept, so that no other can come to have its id.
        self._known[id(value)] = value, encoded
        return encoded

    def _parts(self, value: Any) -> tuple[str, Iterable[object]]:
        kind = type(value)
        if kind in (list, tuple):
            return kind.__name__, value
        if kind in (dict, MappingProxyType):
            return "dict", [part for pair in value.items() for part in pair]
        if isinstance(value, set | frozenset):
            return "set", [kind, sorted(map(self._encoded, value)), getattr(value, "__dict__", None)]
        if kind is np.ndarray and not value.dtype.hasobject:
            return "array", [str(value.dtype), value.shape, blake2b(value.tobytes()).digest()]
        if isinstance(value, np.number | np.bool_):
            return "number", [value.dtype.str, value.tobytes()]
        if isinstance(value, type):
            return "class", self._class_parts(value)
        if kind is FunctionType:
            return "function", self._function_parts(value)
        if kind is CodeType:
            names = value.co_names, value.co_varnames, value.co_freevars
            counts = value.co_argcount, value.co_kwonlyargcount, value.co_flags
            return "code", [value.co_code, value.co_exceptiontable, value.co_consts, names, counts]
        if isinstance(value, ModuleType):
            return "module", [value.__name__, self._source_of(value.__name__), _variables_of(value)]
        if kind is np.ufunc:
            return "ufunc", [value.__name__, [each for each in gc.get_referents(value) if callable(each)]]
        if kind is MethodType:
            return "method", [value.__func__, value.__self__]
        if kind in (staticmethod, classmethod):
            return kind.__name__, [value.__func__]
        if kind is property:
            return "property", [value.fget, value.fset]
        if (generator := global_generator_name(value)) is not None:
            return generator, []
        is_wrapper = kind is not partial and callable(value) and "__wrapped__" in getattr(value, "__dict__", ())
        if is_wrapper and is_library(kind.__module__):
            # As numba and `lru_cache` make. They hold ids and caches that differ from run to run.
            return "wrapper", [kind, value.__wrapped__, getattr(value, "targetoptions", None)]
        return self._reduced(value)

    def _reduced(self, value: object) -> tuple[str, Iterable[object]]:
        kind = type(value)
        try:
            reduce = copyreg.dispatch_table.get(kind)
            reduced = neat_config_reduced(value) or (reduce(value) if reduce else value.__reduce_ex__(4))
        except (TypeError, ValueError, RuntimeError, AttributeError, pickle.PicklingError):
            # A lock or an open file. It is no more a part of the call than a file's contents are.
            return "opaque", [kind, getattr(value, "__dict__", None), getattr(value, "name", None)]
        if isinstance(reduced, str):
            return "named", [kind, reduced, self._source_of(getattr(value, "__module__", None) or "builtins")]
        return "object", [list(part) if isinstance(part, Iterator) else part for part in reduced]

    def _class_parts(self, kind: type) -> list[object]:
        if is_deap_class(kind):
            return [*vars(kind)["reduce_args"], deap_attributes(kind)]
        if type(kind).__name__ == "MetaEphemeral":
            return [vars(kind)[name] for name in ("name", "func", "ret")]
        parts: list[object] = [kind.__module__, kind.__qualname__, self._source_of(kind.__module__)]
        if is_library(kind.__module__):
            return parts
        members = {
            name: member
            for name, member in vars(kind).items()
            if name not in _BOOKKEEPING
            and (not name.startswith("__") or name in _DEFAULTS or isinstance(member, FunctionType))
        }
        return [*parts, kind.__bases__, members]

    def _function_parts(self, function: FunctionType) -> list[object]:
        module, code = function.__globals__.get("__name__") or "__main__", function.__code__
        closure = [_contents(cell) for cell in function.__closure__ or ()]
        parts = [self._source_of(module), closure, function.__defaults__, function.__kwdefaults__]
        if is_library(module):
            return [module, function.__qualname__, *parts[:2], vars(function).get("__wrapped__")]
        names, variables = _names_in(code), function.__globals__
        used = {name: variables[name] for name in names.variables if name in variables}
        if not _FINDS_BY_TEXT.isdisjoint(names.attributes):
            used |= _found_by_text(variables, [*names.texts, *used.values(), *closure, *(function.__defaults__ or ())])
        # Of a module that is only ever written as `module.name`, the other variables cannot matter.
        for name in used.keys() - names.passed_on:
            if isinstance(used[name], ModuleType):
                used[name] = self._attributes_of(used[name], names)
        relative = (sys.modules.get(f"{variables.get('__package__')}.{name}") for name in names.imports)
        imported = [*map(_users_module, names.imports), *relative]
        return [code, *parts, vars(function), used, imported, list(map(self._source_of, names.imports))]

    def _attributes_of(self, module: ModuleType, names: "_Names", depth: int = 3) -> list[object]:
        """Those that some code may read: data that the module loaded, or that the script has set."""
        found = {name: value for name, value in _variables_of(module).items() if name in names.attributes}
        for name, value in found.items():
            if isinstance(value, ModuleType) and depth and name not in names.passed_on:
                found[name] = self._attributes_of(value, names, depth - 1)
        return [module.__name__, self._source_of(module.__name__), found]

    def _source_of(self, module: str) -> bytes:
        """The user's files with all that they import, or a package's version. The script is not read whole."""
        package = module.partition(".")[0]
        if package not in self._sources:
            if package == "__main__" or package in sys.stdlib_module_names:
                described: bytes | str | None = None
            elif code := imported_sources([package]):
                described = _digest_of_files(package, code)
            else:
                described = _version_of(package)
            self._sources[package] = _shortened(marshal.dumps(described, WITHOUT_REFERENCES))
        return self._sources[package]


def _digest_of_files(package: str, code: Code) -> bytes:
    if package not in _digested or _digested[package][0] is not code:
        files = sorted((name, source.replace(b"\r\n", b"\n")) for own in code.values() for name, source in own.items())
        _digested[package] = code, blake2b(marshal.dumps(files, WITHOUT_REFERENCES)).digest()
    return _digested[package][1]


def _shortened(encoded: bytes) -> bytes:
    return encoded if len(encoded) <= _SHORT else b"#" + blake2b(encoded, digest_size=20).digest()


def _contents(cell: CellType) -> object:
    try:
        return cell.cell_contents
    except ValueError:
        return None


def _variables_of(module: ModuleType) -> dict[str, object]:
    """A library's are taken to follow from its version."""
    if module.__name__ == "deap.creator":
        return {name: value for name, value in vars(module).items() if is_deap_class(value)}
    if is_library(module.__name__):
        return {}
    return {name: value for name, value in vars(module).items() if not name.startswith("__")}


def _users_module(name: str) -> ModuleType | None:
    """One that a function imports as it runs. It is imported now, or the digest would depend on whether it had run."""
    if name not in sys.modules and imported_sources([name]):
        with suppress(Exception):
            importlib.import_module(name)
    return None if is_library(name) else sys.modules.get(name)


def _found_by_text(variables: dict[str, object], values: Iterable[Any]) -> dict[str, object]:
    """A module's own functions and classes, and those of its variables that any text among these values names."""
    texts = (inner for value in values for inner in (value if type(value) in (list, tuple, dict) else [value]))
    words = {word for text in texts if isinstance(text, str) for word in re.findall(r"\w+", text)}
    return {
        name: value
        for name, value in variables.items()
        if name in words or (isinstance(value, type | FunctionType) and value.__module__ == variables.get("__name__"))
    }


class _Names(NamedTuple):
    """What some code, or any within it, mentions."""

    variables: list[str]
    attributes: list[str]
    imports: list[str]
    passed_on: list[str]
    """Variables and attributes that it uses in any other way than to take an attribute of theirs."""
    texts: list[object]
    """Its constants."""


@lru_cache(maxsize=4096)
def _names_in(code: CodeType) -> _Names:
    names = _Names([], list(code.co_names), [], [], list(code.co_consts))
    for step, following in pairwise(each for each in dis.get_instructions(code) if each.opname != "EXTENDED_ARG"):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            names.variables.append(step.argval)
        elif step.opname == "IMPORT_NAME" and step.argval:
            names.imports.append(step.argval)
        takes_attribute = following.opname in ("LOAD_ATTR", "LOAD_METHOD") and following.argval != "__dict__"
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_ATTR") and not takes_attribute:
            names.passed_on.append(step.argval)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            within = _names_in(inner)
            names.variables.extend(within.variables)
            names.attributes.extend(within.attributes)
            names.imports.extend(within.imports)
            names.passed_on.extend(within.passed_on)
            names.texts.extend(within.texts)
    return names


@cache
def _version_of(package: str) -> str | None:
    """The same whether or not it has been imported. townsmith's own version decides no result of the user's."""
    if package == "townsmith":
        return None
    for candidates in (lambda: [package], lambda: _distributions().get(package, ())):
        for name in candidates():
            try:
                return metadata.version(name)
            except metadata.PackageNotFoundError:
                continue
    return None


_distributions = cache(metadata.packages_distributions)
