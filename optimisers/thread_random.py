"""A generator of its own for each search, where DEAP and neat-python would draw from the global one.

Saving and restoring the global generator is not enough: two runs may breed at once, while the caller draws numbers in
a third thread. So the libraries' modules are given a proxy for `random`. It draws from the generator that
`drawing_from` has set for its thread, and otherwise from the global one, so the caller's own use of those libraries is
as it was.
"""

import random as global_random
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from random import Random
from types import ModuleType
from typing import cast

_MODULES = {
    "neat": ("attributes", "genes", "genome", "reproduction"),
    "deap.tools": ("crossover", "emo", "mutation", "selection"),
}
_FUNCTIONS = ("choice", "gauss", "randint", "random", "shuffle", "uniform")
"""Those that the modules import by name."""


class _ThreadState(threading.local):
    generator: Random | ModuleType = global_random


class _RandomProxy:
    def __getattr__(self, name: str) -> object:
        return getattr(_this_thread.generator, name)


_this_thread = _ThreadState()
random = cast(Random, _RandomProxy())
"""In place of the `random` module."""


@contextmanager
def drawing_from(generator: Random) -> Iterator[None]:
    """Have the proxy draw from this generator, for the length of the block and in this thread alone."""
    before, _this_thread.generator = _this_thread.generator, generator
    try:
        yield
    finally:
        _this_thread.generator = before


@cache
def redirected(library: str) -> ModuleType:
    """`neat` or `deap.tools`, imported, and drawing from the proxy."""
    for module in _MODULES[library]:
        _redirect(vars(import_module(f"{library}.{module}")))
    return import_module(library)


def _redirect(names: dict[str, object]) -> None:
    if names.get("random") is global_random:
        names["random"] = random
    for name in _FUNCTIONS:
        if names.get(name) is getattr(global_random, name):
            names[name] = _function(name)


def _function(name: str) -> Callable[..., object]:
    if name == "random":
        # Nearly all calls are to this one, and it is twice as quick so.
        return lambda: _this_thread.generator.random()
    return lambda *arguments: getattr(_this_thread.generator, name)(*arguments)
