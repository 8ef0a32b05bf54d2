"""What runs inside an actor. Items and results cross as pickled plain tuples, which is several times faster."""

import gc
import pickle
import time
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Any

from ray import cloudpickle

from townsmith.cluster.user_code import Code, install
from townsmith.core.running import describe, run_task, this_process, warm_up
from townsmith.core.tasks import TaskOptions, TaskResult

_NOT_LOADED = object()


@dataclass
class _Shared:
    code: Code
    pickled: bytes
    value: Any = _NOT_LOADED


class Worker:
    """Holds the shared values of several queues, by digest."""

    def __init__(self, node: str) -> None:
        # As in the command line: it speeds the imports.
        gc.set_threshold(50_000)
        this_process.node, this_process.expendable = node, True
        self._shared: dict[str, _Shared] = {}
        self._installed: dict[str, dict[str, bytes]] = {}
        """The files of each of the user's packages, as they are now imported."""

    def load(self, digest: str, packed: bytes, keep: Collection[str]) -> None:
        """Take a new shared value, and forget all others but those to keep."""
        self._shared = {key: shared for key, shared in self._shared.items() if key in keep}
        shared = _Shared(*pickle.loads(packed))
        self._value_of(shared)
        self._shared[digest] = shared

    def run(self, digest: str, batch: bytes, allowance: float) -> bytes:
        """Run tasks in order. Once `allowance` seconds are spent, hand the rest back undone."""
        shared = self._value_of(self._shared[digest])
        function, options, items = pickle.loads(batch)
        results, started = [], time.perf_counter()
        for item in items:
            results.append(_without_exception(run_task(function, shared, None, item, options.timeout), options)[1:])
            if time.perf_counter() - started > allowance:
                break
        try:
            return cloudpickle.dumps(results)
        except Exception:
            return cloudpickle.dumps([_fit_to_travel(TaskResult(None, *result))[1:] for result in results])

    def _value_of(self, shared: _Shared) -> Any:
        if shared.value is _NOT_LOADED:
            self._install(shared.code)
            value = pickle.loads(shared.pickled)
            warm_up(value)
            shared.value = value
        return shared.value

    def _install(self, code: Code) -> None:
        """Two queues may bring different modules of one name. Each is then loaded afresh when its turn comes."""
        packages = _by_package(code)
        changed = {name for name, files in packages.items() if files != self._installed.get(name)}
        for other in self._shared.values():
            if not changed.isdisjoint(_by_package(other.code)):
                other.value = _NOT_LOADED
        install({root: files for root, files in code.items() if not changed.isdisjoint(_by_package({root: files}))})
        self._installed |= packages


def _by_package(code: Code) -> dict[str, dict[str, bytes]]:
    packages: dict[str, dict[str, bytes]] = {}
    for root, files in code.items():
        for name, source in files.items():
            packages.setdefault(PurePosixPath(name).parts[0].removesuffix(".py"), {})[f"{root}/{name}"] = source
    return packages


def _without_exception(result: TaskResult, options: TaskOptions) -> TaskResult:
    """A failed task's exception stays only if it is wanted, and would arrive whole."""
    if result.status != "failed" or (options.keep_exceptions and _survives_travel(result.value)):
        return result
    return result._replace(value=None)


def _survives_travel(error: BaseException) -> bool:
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return False
    return True


def _fit_to_travel(result: TaskResult) -> TaskResult:
    try:
        cloudpickle.dumps(result.value)
    except Exception as error:
        return result._replace(status="failed", value=None, error=f"Its result cannot be sent back: {describe(error)}")
    return result
