"""From a call and its result to a ledger's row, and from that row back to the result."""

import hmac
import math
import pickle
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from townsmith.cluster.pickling import dumps_result
from townsmith.core.exact_json import storable
from townsmith.core.protocols import Evaluation
from townsmith.core.tasks import TaskResult
from townsmith.store import trust
from townsmith.store.ledger.folder import LedgerRow
from townsmith.store.ledger.values import NeedsPickle, described, from_text, to_text

_MOST_OBJECTIVES = 32
REPLAYED_FROM = ("key", "status", "value", "pickle", "signature", "node", "seconds")


class CallEntry(NamedTuple):
    """What is known of a call before it is made."""

    design_id: int
    batch: int
    function: str
    code: str
    """A digest of the function."""
    seed: int
    key: str
    """A digest of all that decides its result."""
    goal: str
    arguments: str = ""


class Untrusted(Exception):
    """The result is a pickle that this account did not write on this machine."""


class NotReplayable(Exception):
    """The result could not be stored, or can no longer be read."""


def goal_of(arguments: Sequence[object]) -> str:
    """A DEAP individual knows which way its first objective is better."""
    if arguments and hasattr(arguments[0], "__dict__"):
        with suppress(Exception):
            return "min" if vars(arguments[0])["fitness"].weights[0] < 0 else "max"
    return "max"


def scores_of(value: Any) -> tuple[float | None, list[float] | None]:
    """The fitness in a result, and its objectives if it is a few numbers, as DEAP's are."""
    if isinstance(value, Mapping):
        value = value.get("fitness")
    if type(value) in (tuple, list) or (type(value) is np.ndarray and value.ndim == 1):
        numbers = [number for number in map(_number, value[:_MOST_OBJECTIVES]) if number is not None]
        if not 0 < len(value) == len(numbers):
            return None, None
        return scores_of(numbers[0])[0], numbers
    number = _number(value)
    return number if number is not None and math.isfinite(number) else None, None


class RowCodec:
    """It signs each pickle that it writes, and reads no other unless told to trust them."""

    @cached_property
    def _sign(self) -> Callable[[bytes], str]:
        return trust.signer()

    def row(self, entry: CallEntry, result: TaskResult) -> LedgerRow:
        """The row that records a result. Its value is text if it can be, and otherwise a signed pickle."""
        row = LedgerRow(
            design_id=entry.design_id,
            batch=entry.batch,
            function=entry.function,
            code=entry.code,
            seed=entry.seed,
            key=entry.key,
            goal=entry.goal,
            arguments=entry.arguments,
            node=result.node,
            seconds=result.seconds,
            error=result.error,
            fitness=None,
            objectives=None,
            value=None,
            pickle=None,
            signature=None,
            metrics={},
        )
        if result.status != "ok":
            row["status"] = "timeout" if result.status == "timeout" else "failed"
            return row
        value, row["status"] = result.value, "ok"
        if isinstance(value, Evaluation) and not value.feasible:
            row["status"], row["error"] = "infeasible", "\n".join(value.violations)
        figures = value.metrics if isinstance(value, Evaluation) else value
        row["fitness"], row["objectives"] = scores_of(figures)
        if isinstance(figures, Mapping):
            cells = {
                storable(str(key)): storable(str(own)) if isinstance(own, str) else _number(own)
                for key, own in figures.items()
            }
            row["metrics"] = {name: cell for name, cell in cells.items() if cell is not None}
        try:
            row["value"] = to_text(value)
        except NeedsPickle:
            row["value"] = described(value)
            try:
                row["pickle"] = data = dumps_result(value)
            except Exception:
                row["value"] = None
            else:
                row["signature"] = self._sign(entry.key.encode() + data)
        return row

    def value(self, row: LedgerRow, trust_code: bool) -> object:
        """What a stored call returned. Raises `Untrusted` or `NotReplayable`."""
        if row["pickle"] is not None and not trust_code:
            ours = self._sign(row["key"].encode() + row["pickle"])
            if not hmac.compare_digest(ours.encode(), (row["signature"] or "").encode()):
                raise Untrusted
        try:
            return from_text(row["value"] or "") if row["pickle"] is None else pickle.loads(row["pickle"])
        except Exception as error:
            raise NotReplayable from error


def _number(value: object) -> float | None:
    if type(value) is float:
        return value
    try:
        return float(value) if isinstance(value, Real | np.bool_) else None
    except OverflowError:
        return None
