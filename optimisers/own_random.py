"""A generator of its own for each search, where DEAP and neat-python would draw from the global one.

Saving and restoring the global generator is not enough: two runs may breed at once, while the caller draws numbers in
a third thread. So the libraries' modules are given a stand-in. It draws from the generator that its thread has been
lent, and otherwise from the global one, so the caller's own use of those libraries is as it was.
"""

import random as global_random
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from random import Random
from typing import Any, cast

_MODULES = {
    "neat": ("attributes", "genes", "genome", "reproduction"),
    "deap.tools": ("crossover", "emo", "mutation", "selection"),
}
_FUNCTIONS = ("choice", "gauss", "randint", "random", "shuffle", "uniform")
"""Those that the modules import by name."""


class _Lent(threading.local):
    generator: Any = global_random


class _StandIn:
    def __getattr__(self, name: str) -> Any:
        return getattr(_lent.generator, name)


_lent = _Lent()
random = cast(Random, _StandIn())
"""In place of the `random` module."""


@contextmanager
def drawing_from(generator: Random) -> Iterator[None]:
    """For the length of the block, and in this thread alone."""
    before, _lent.generator = _lent.generator, generator
    try:
        yield
    finally:
        _lent.generator = before


@cache
def redirected(library: str) -> Any:
    """`neat` or `deap.tools`, imported, and drawing from the stand-in."""
    for module in _MODULES[library]:
        _redirect(vars(import_module(f"{library}.{module}")))
    return import_module(library)


def _redirect(names: dict[str, Any]) -> None:
    if names.get("random") is global_random:
        names["random"] = random
    for name in _FUNCTIONS:
        if names.get(name) is getattr(global_random, name):
            names[name] = _function(name)


def _function(name: str) -> Callable[..., Any]:
    if name == "random":
        # Nearly all calls are to this one, and it is twice as quick so.
        return lambda: _lent.generator.random()
    return lambda *arguments: getattr(_lent.generator, name)(*arguments)
