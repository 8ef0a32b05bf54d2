"""Reads the user's source to tell how a module's variable may have come by its value."""

import ast
import sys
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache

from townsmith.cluster.imported_code import imported_sources


def bindings_of(module: str, name: str) -> tuple[bool, bool]:
    """Whether any of the user's code may assign a module's variable, and whether it begins as a plain literal."""
    # IPython keeps the source of each cell there.
    cells = getattr(sys.modules["__main__"], "In", None)
    assigned, literals = _bindings_in_files(module, id(sys.modules[module].__spec__))
    in_cells = (_bindings_in(cell)[0] for cell in cells if isinstance(cell, str)) if isinstance(cells, list) else ()
    wanted = {name, f"{module.rpartition('.')[2]}.*"}
    return any(not wanted.isdisjoint(names) for names in (assigned, *in_cells)), name in literals


@lru_cache(maxsize=256)
def _bindings_in_files(module: str, _spec: int) -> tuple[set[str], set[str]]:
    """Of the script, the module and all that they import. The second are of the module alone."""
    found = imported_sources(["__main__", module]).values()
    files = {name: source for own in found for name, source in own.items() if name.endswith(".py")}
    with suppress(OSError, AttributeError, TypeError), open(sys.modules["__main__"].__file__ or "", "rb") as script:
        files["__main__"] = script.read()
    path = module.replace(".", "/")
    own = files.get(f"{path}.py") or files.get(f"{path}/__init__.py") or b""
    return set().union(*(_bindings_in(source)[0] for source in files.values())), _bindings_in(own)[1]


@lru_cache(maxsize=4096)
def _bindings_in(source: bytes | str) -> tuple[set[str], set[str]]:
    """The names that it assigns as attributes or as globals, with `x.*` for `setattr(x, ...)`; and its constants."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return set(), set()
    assigned: set[str] = set()
    for node in ast.walk(tree):
        match node:
            case ast.Attribute(value=ast.Name(id="self")):
                pass
            case ast.Attribute(attr=name, ctx=ast.Store()):
                assigned.add(name)
            case ast.Global(names=names):
                assigned.update(names)
            case ast.Call(func=ast.Name(id="setattr"), args=[ast.Name(id=name) | ast.Attribute(attr=name), *_]):
                assigned.add(f"{name}.*")
    return assigned, _constants_in(tree.body)


def _constants_in(statements: Sequence[ast.stmt]) -> set[str]:
    constants: set[str] = set()
    for statement in statements:
        match statement:
            case ast.ClassDef(body=body):
                constants |= _constants_in(body)
            case ast.Assign(value=value) | ast.AnnAssign(value=ast.expr() as value) if not _names_in(value):
                constants |= _names_in(statement, ast.Store)
            case ast.FunctionDef() | ast.AsyncFunctionDef():
                pass
            case _:
                constants -= _names_in(statement, ast.Store)
    return constants


def _names_in(tree: ast.AST, use: type = ast.Load) -> set[str]:
    return {node.id for node in ast.walk(tree) if isinstance(node, ast.Name) and isinstance(node.ctx, use)}
