"""What runs inside an actor. Items and results cross as pickled plain tuples, which is several times faster."""

import copy
import gc
import pickle
import signal
import sys
import time
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass

from townsmith.cluster import pickling, worker_cleanup
from townsmith.cluster.module_variables import Variable, VariableSetter, WithVariables, is_users
from townsmith.cluster.pickling import PickledWithCode
from townsmith.cluster.ray_internals import HeadStore, worker_log
from townsmith.cluster.user_code import Code, install, package_of
from townsmith.core.failures import describe
from townsmith.core.running import run_task, warm_up
from townsmith.core.stderr import read_from_log
from townsmith.core.tasks import TaskOptions, TaskResult
from townsmith.core.this_process import this_process
from townsmith.core.workplace import BARE, Workplace

_NOT_LOADED = object()


@dataclass
class _Shared:
    code: Code
    pickled: bytes
    value: object = _NOT_LOADED
    variables: Sequence[Variable] = ()


class _KernelStore:
    """Compiled kernels on the head. It only saves work, so a head that does not answer is taken to hold nothing."""

    def __init__(self) -> None:
        self._store = HeadStore("townsmith-kernels")

    def has(self, name: str) -> bool:
        with suppress(Exception):
            return self._store.has(name)
        return False

    def get(self, name: str) -> bytes | None:
        with suppress(Exception):
            return self._store.get(name)
        return None

    def put(self, name: str, data: bytes) -> None:
        with suppress(Exception):
            self._store.put(name, data, overwrite=False)


class Worker:
    """Runs batches of tasks. It holds the shared values of several queues, by digest."""

    def __init__(self, node: str, shares_kernels: bool) -> None:
        # As in the command line: it speeds the imports.
        gc.set_threshold(50_000)
        # Ray's handler raises SystemExit in the task, which would be recorded as its failure when a node is shut down.
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        this_process.node, this_process.is_worker = node, True
        this_process.temporary_folder = worker_cleanup.start()
        this_process.shared_store = _KernelStore() if shares_kernels else None
        self.log = worker_log()
        """The file that its stderr goes to, if that is known."""
        if self.log is not None:
            read_from_log(self.log)
        self._workplace, self._setter = BARE, VariableSetter()
        self._shared: dict[str, _Shared] = {}
        self._installed: dict[str, dict[str, bytes]] = {}
        """The files of each of the user's packages, as they are now imported."""

    def load(self, digest: str, packed: bytes, keep: Collection[str], workplace: bytes | None) -> None:
        """Take a new shared value, and forget all others but those to keep. The workplace comes with the first."""
        if workplace is not None and self._workplace is BARE:
            self._set_up_workplace(*pickle.loads(workplace))
        self._shared = {key: shared for key, shared in self._shared.items() if key in keep}
        shared = _Shared(*pickle.loads(packed))
        self._value_of(shared)
        self._shared[digest] = shared

    def run(self, digest: str, batch: bytes, allowance: float) -> bytes:
        """Run tasks in order. Once `allowance` seconds are spent, hand the rest back undone."""
        shared = self._value_of(self._shared[digest])
        function, options, items = pickling.loads(batch)
        results, started = [], time.perf_counter()
        with self._workplace.in_use():
            for item in items:
                result = run_task(function, shared, None, item, options.timeout)
                results.append(_without_exception(result, options)[1:])
                if time.perf_counter() - started > allowance:
                    break
        try:
            return pickling.dumps_result(results)
        except Exception:
            return pickling.dumps_result([_sendable(TaskResult(None, *result))[1:] for result in results])

    def _set_up_workplace(self, pip: tuple[str, ...], with_code: PickledWithCode) -> None:
        # The initialiser's module may import the packages.
        Workplace(pip=pip).set_up()
        self._install(with_code.code)
        workplace: Workplace = pickling.loads(with_code.value)
        initializer, in_modules = _unwrapped(workplace.initializer)
        assert initializer is None or callable(initializer)
        workplace.initializer = initializer
        self._setter.set(in_modules)
        states, modules = self._setter.states(in_modules), set(sys.modules)
        function = getattr(workplace.initializer, "func", workplace.initializer)
        variables = getattr(function, "__globals__", {})
        # A script's functions each arrive with a copy of its globals, so they would not see what this one sets.
        before = {} if "__loader__" in variables else {name: _state_of(value) for name, value in variables.items()}
        workplace.set_up()
        self._setter.keep(in_modules, states, list(filter(is_users, sys.modules.keys() - modules)))
        if before:
            changed = {name: value for name, value in variables.items() if _state_of(value) != before.get(name)}
            pickling.initialised[variables["__name__"]] = changed
        self._workplace = workplace

    def _value_of(self, shared: _Shared) -> object:
        if shared.value is _NOT_LOADED:
            self._install(shared.code)
            value, shared.variables = _unwrapped(pickling.loads(shared.pickled))
            self._setter.set(shared.variables)
            with self._workplace.evaluating():
                warm_up(value)
            shared.value = value
        self._setter.set(shared.variables)
        return shared.value

    def _install(self, code: Code) -> None:
        """Two queues may bring different modules of one name. Each is then loaded afresh when its turn comes."""
        packages = _by_package(code)
        changed = {name for name, files in packages.items() if files != self._installed.get(name)}
        for other in self._shared.values():
            if not changed.isdisjoint(_by_package(other.code)):
                other.value = _NOT_LOADED
        install(code, changed)
        self._installed |= packages


def _unwrapped(value: object) -> WithVariables:
    return value if isinstance(value, WithVariables) else WithVariables(value, ())


def _state_of(value: object) -> tuple[int, int | None]:
    """It differs once a variable has been assigned, or its value changed in place."""
    try:
        return id(value), hash(pickling.dumps_result(value))
    except Exception:
        return id(value), None


def _by_package(code: Code) -> dict[str, dict[str, bytes]]:
    packages: dict[str, dict[str, bytes]] = {}
    for root, files in code.items():
        for name, source in files.items():
            packages.setdefault(package_of(name), {})[f"{root}/{name}"] = source
    return packages


def _without_exception(result: TaskResult, options: TaskOptions) -> TaskResult:
    """A failed task's exception stays only if it is wanted, and would arrive whole."""
    if result.status != "failed" or (options.keep_exceptions and _can_be_sent(result.value)):
        return result
    return result._replace(value=None)


def _can_be_sent(error: BaseException) -> bool:
    try:
        copy.deepcopy((error.args, vars(error)))
        pickling.dumps_result(error)
    except Exception:
        return False
    return True


def _sendable(result: TaskResult) -> TaskResult:
    try:
        pickling.dumps_result(result.value)
    except Exception as error:
        return result._replace(status="failed", value=None, error=f"Its result cannot be sent back: {describe(error)}")
    return result
