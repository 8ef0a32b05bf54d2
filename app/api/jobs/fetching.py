"""Copies a job's folder, finished or not, to a new folder or over an earlier copy of it."""

from dataclasses import replace

from townsmith.core.errors import InputError
from townsmith.store.abstract_store import Store
from townsmith.store.ledger.folder import LedgerFolder
from townsmith.store.ledger.reading import latest_rows
from townsmith.store.run_folder import LEDGER_FILE, RunFolder
from townsmith.store.sweep_folder import SWEEP_FILE, SweepFolder

RECORD_FILES = ("run.json", SWEEP_FILE, LEDGER_FILE)
"""A folder's kind is known by which of these it has."""


def kind_of(store: Store) -> str | None:
    """The record file that marks a folder as a run, a sweep or a ledger. None if it is none of those."""
    return next((name for name in RECORD_FILES if store.read(name) is not None), None)


def require_empty_or_copy(target: Store) -> None:
    """Refuse a target that cannot be an earlier copy, before anything is downloaded."""
    if target.names() and kind_of(target) is None:
        raise _holds_something_else(target)


def copy_folder(source: Store, target: Store) -> None:
    """Bring the target up to date with the source. Raises `InputError` if it holds other work, or is further on."""
    names, kind = [name for name in source.files() if ".." not in name.split("/")], kind_of(source)
    assert kind is not None
    with target.writing():
        if target.names():
            _require_earlier_copy(source, target, kind)
        # Until its record is replaced, last of all, a copy that was cut short does not claim to be finished.
        if kind == LEDGER_FILE:
            LedgerFolder(target).write_record(replace(LedgerFolder(source).record(), status="interrupted"))
        elif kind == SWEEP_FILE:
            target.write(SWEEP_FILE, source.read(SWEEP_FILE) or b"")
        for theirs, ours in _runs(source, target, kind):
            ours.write_record(replace(theirs.record(), status="interrupted"))
        # A copy that was carried on here may have its rows in other files.
        for name in sorted(set(target.files()) - set(names), reverse=True):
            if name.split("/")[-2:-1] in (["evaluations"], ["unfinished"]):
                target.remove(name)
        for name in sorted(names, key=lambda name: name.rpartition("/")[2] in RECORD_FILES):
            if (data := source.read(name)) is not None:
                target.write(name, data)


def _require_earlier_copy(source: Store, target: Store, kind: str) -> None:
    if kind_of(target) != kind:
        raise _holds_something_else(target)
    is_further = False
    if kind == LEDGER_FILE:
        our_keys, their_keys = (set(latest_rows(LedgerFolder(each))["key"].to_pylist()) for each in (target, source))
        is_further = not our_keys <= their_keys
    elif kind == SWEEP_FILE:
        our_sweep, their_sweep = SweepFolder(target).record(), SweepFolder(source).record()
        if list(our_sweep.cases.items()) != list(their_sweep.cases.items()):
            raise _holds_something_else(target)
        is_further = not set(our_sweep.seeds) <= set(their_sweep.seeds)
    for theirs, ours in _runs(source, target, kind):
        if ours.store.read("run.json") is not None:
            if ours.record().study != theirs.record().study:
                raise _holds_something_else(target)
            is_further |= ours.evaluations.generation_count() > theirs.evaluations.generation_count()
    if is_further:
        raise InputError(f"{target.location}: is further on than the job, and is left as it is. Name a new folder.")


def _runs(source: Store, target: Store, kind: str) -> list[tuple[RunFolder, RunFolder]]:
    if kind != SWEEP_FILE:
        return [(RunFolder(source), RunFolder(target))] if kind != LEDGER_FILE else []
    names = [f"runs/{name}" for name in source.names("runs")]
    return [(RunFolder(source.within(name)), RunFolder(target.within(name))) for name in names]


def _holds_something_else(target: Store) -> InputError:
    return InputError(f"{target.location}: holds something else, and is left as it is. Name a new folder.")
