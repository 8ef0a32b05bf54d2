"""Digests of functions and arguments, by their content, that are the same in every run of a script.

A pickle will not do: it changes with line numbers, paths, the order of a set and which objects happen to be shared.
Where this cannot tell whether a change matters, it takes it that it does. A call is then only computed again.
"""

import copyreg
import dis
import marshal
import pickle
import sys
from collections.abc import Iterable, Iterator
from functools import cache, lru_cache, partial
from hashlib import blake2b
from importlib import metadata
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np

from townsmith.cluster.pickling import WITHOUT_REFERENCES, global_generator_name, is_deap_class, neat_config_reduced
from townsmith.cluster.user_code import is_installed, sources_of

_ATOMS = frozenset((type(None), bool, int, float, complex, str, bytes))
_SHORT = 64
_BOOKKEEPING = frozenset(("_abc_impl", "_value2member_map_", "_hashable_values_"))


class Digester:
    """Use one for values that do not change meanwhile: it reads each class and module once."""

    def __init__(self) -> None:
        self._known: dict[int, tuple[Any, bytes]] = {}
        self._depths: dict[int, int] = {}
        """Of the values that are being read."""
        self._sources: dict[str, bytes] = {}

    def digest(self, value: Any) -> str:
        return blake2b(self._encoded(value), digest_size=16).hexdigest()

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

    def _parts(self, value: Any) -> tuple[str, Iterable[Any]]:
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
            return "module", [value.__name__, self._source_of(value.__name__)]
        if kind is MethodType:
            return "method", [value.__func__, value.__self__]
        if kind in (staticmethod, classmethod):
            return kind.__name__, [value.__func__]
        if kind is property:
            return "property", [value.fget, value.fset]
        if (generator := global_generator_name(value)) is not None:
            return generator, []
        is_wrapper = kind is not partial and callable(value) and "__wrapped__" in getattr(value, "__dict__", ())
        if is_wrapper and _is_library(kind.__module__):
            # As numba and `lru_cache` make. They hold ids and caches that differ from run to run.
            return "wrapper", [kind, value.__wrapped__, getattr(value, "targetoptions", None)]
        return self._reduced(value)

    def _reduced(self, value: Any) -> tuple[str, Iterable[Any]]:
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

    def _class_parts(self, kind: type) -> list[Any]:
        if is_deap_class(kind):
            return list(vars(kind)["reduce_args"])
        if type(kind).__name__ == "MetaEphemeral":
            return [vars(kind)[name] for name in ("name", "func", "ret")]
        parts = [kind.__module__, kind.__qualname__, self._source_of(kind.__module__)]
        if _is_library(kind.__module__):
            return parts
        members = {
            name: member
            for name, member in vars(kind).items()
            if name not in _BOOKKEEPING and (not name.startswith("__") or isinstance(member, FunctionType))
        }
        return [*parts, kind.__bases__, members]

    def _function_parts(self, function: FunctionType) -> list[Any]:
        module, code = function.__globals__.get("__name__") or "__main__", function.__code__
        closure = [_contents(cell) for cell in function.__closure__ or ()]
        parts = [self._source_of(module), closure, function.__defaults__, function.__kwdefaults__]
        if _is_library(module):
            return [module, function.__qualname__, *parts[:2], vars(function).get("__wrapped__")]
        variables, attributes, imports = _names_in(code)
        used = {name: function.__globals__[name] for name in variables if name in function.__globals__}
        modules = [value for value in (*used.values(), *closure) if isinstance(value, ModuleType)]
        settings = [_attributes_of(each, attributes) for each in modules]
        return [code, *parts, vars(function), used, settings, list(map(self._source_of, imports))]

    def _source_of(self, module: str) -> bytes:
        """The user's files with all that they import, or a package's version. The script is not read whole."""
        package = module.partition(".")[0]
        if package not in self._sources:
            if package == "__main__" or package in sys.stdlib_module_names:
                described: Any = None
            elif code := sources_of([package]):
                files = sorted(pair for own in code.values() for pair in own.items())
                described = [(name, source.replace(b"\r\n", b"\n")) for name, source in files]
            else:
                described = _version_of(package)
            self._sources[package] = _shortened(marshal.dumps(described, WITHOUT_REFERENCES))
        return self._sources[package]


def _shortened(encoded: bytes) -> bytes:
    return encoded if len(encoded) <= _SHORT else b"#" + blake2b(encoded, digest_size=20).digest()


def _contents(cell: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:
        return None


def _attributes_of(module: ModuleType, names: Iterable[str], depth: int = 3) -> dict[str, Any]:
    """Those that a function may read as `module.name`: data that the module loaded, or that the script has set."""
    if _is_library(module.__name__) and module.__name__ != "deap.creator":
        return {}
    found = {name: vars(module)[name] for name in names if name in vars(module)}
    inner = {name: each for name, each in found.items() if isinstance(each, ModuleType) and depth}
    return found | {name: _attributes_of(each, names, depth - 1) for name, each in inner.items()}


@lru_cache(maxsize=4096)
def _names_in(code: CodeType) -> tuple[list[str], list[str], list[str]]:
    """The global variables, the attributes and the imports that some code, or any within it, names."""
    found: dict[str, list[str]] = {}
    for step in dis.get_instructions(code):
        found.setdefault(step.opname, []).append(step.argval)
    variables = [*found.get("LOAD_GLOBAL", ()), *found.get("LOAD_NAME", ())]
    attributes, imports = list(code.co_names), [name for name in found.get("IMPORT_NAME", ()) if name]
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            for names, more in zip((variables, attributes, imports), _names_in(inner), strict=True):
                names += more
    return variables, attributes, imports


def _is_library(module: str | None) -> bool:
    package = (module or "builtins").partition(".")[0]
    if package == "townsmith" or package in sys.stdlib_module_names:
        return True
    loaded = sys.modules.get(module or "") or sys.modules.get(package)
    origin = getattr(loaded, "__file__", None) or next(iter(getattr(loaded, "__path__", ())), None)
    return package != "__main__" and origin is not None and _is_installed(origin)


@cache
def _is_installed(origin: str) -> bool:
    return is_installed(Path(origin))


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
