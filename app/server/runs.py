"""The server's runs: making them, and saying how each stands."""

import os
import time
from contextlib import ExitStack, suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from townsmith.core.errors import InputError
from townsmith.core.exact_json import storable
from townsmith.core.temporary import remove_folder
from townsmith.engine.starting import store_study
from townsmith.server import records
from townsmith.server.errors import Conflict, NotFound, without_paths
from townsmith.server.labels import Label
from townsmith.server.names import DELETED, folder_in, new_folder
from townsmith.server.options import ServerOptions
from townsmith.server.pins import PINNED
from townsmith.server.run_queue import RunQueue
from townsmith.store.abstract_store import is_clutter
from townsmith.store.file_store import DiskStore
from townsmith.store.run_folder import RunFolder
from townsmith.store.snapshot import RunSnapshot
from townsmith.store.stored_study import StoredStudy

_TOTALS = ("name", "status", "generations", "designs", "seconds", "best_design", "best_fitness", "best_is_feasible")
_PAUSE, _PATIENCE = 0.1, 20.0
"""Seconds: between looks at a folder that is behind its runner, and in all."""


class Runs:
    """Each method takes a run's id, and raises `NotFound` if there is none."""

    def __init__(self, root: Path, options: ServerOptions) -> None:
        self._root, self.queue = root, RunQueue(root, options)

    def path(self, run: str) -> Path:
        """Where it is."""
        if (folder := folder_in(self._root, run, "run.json")) is None:
            raise NotFound(f"There is no run called {run!r:.200}. GET /runs lists them.")
        return folder

    def folder(self, run: str) -> RunFolder:
        """For reading."""
        return RunFolder(DiskStore(self.path(run)))

    def caught_up(self, run: str) -> RunSnapshot:
        """With every generation that its state has told of, which a runner stores up to ten seconds later."""
        told, folder, deadline = self.described(run).generations, self.folder(run), time.monotonic() + _PATIENCE
        while folder.evaluations.generation_count() < told and time.monotonic() < deadline:
            if self.queue.state(self.path(run))[1] is None:
                break
            time.sleep(_PAUSE)
        return RunSnapshot(folder)

    def study_files(self, run: str) -> dict[str, bytes]:
        """Its stored study and its data, which can be run as they are."""
        store = self.folder(run).store
        names = (name for name in store.files("inputs") if not is_clutter(name) and "__pycache__" not in name)
        return {name: store.read(name) or b"" for name in ("study.toml", *names)}

    def create(self, stored: StoredStudy, stem: str, study: str | None, name: str) -> str:
        """Store a study in a new run's folder, and queue that. Returns its id."""
        self.queue.require_room()
        with ExitStack() as unless_queued:
            folder = new_folder(self._root, stem, numbered=True)
            unless_queued.callback(remove_folder, folder)
            record = stored.record.copy()
            record["name"] = storable(name)
            with (store := DiskStore(folder)).writing():
                pins = next((path.name for path in stored.originals if path.name.startswith(PINNED)), None)
                Label(study=study, pins=pins, created=datetime.now(UTC)).store(folder)
                store_study(replace(stored, record=record), store)
                self.queue.add(folder)
            unless_queued.pop_all()
        return folder.name

    def stop(self, run: str) -> None:
        """Nothing happens to one that has ended."""
        if not self.queue.remove(self.path(run)) and self.described(run).status in records.GOING:
            raise Conflict(f"{run} was started on the command line. Stop it there.")

    def resume(self, run: str, generations: int | None) -> None:
        """Queue it again. `generations` is a new total."""
        state = self.described(run)
        if state.status in ("queued", "starting", "running"):
            raise Conflict(f"{run} is already {state.status}.")
        if generations is not None and generations <= state.generations:
            raise InputError(f"{run} has {state.generations} generations, and this is the new total. Give more.")
        if generations is None and state.status == "finished":
            raise Conflict(f"{run} has finished. To extend it, give more than its {state.generations} generations.")
        self.queue.add(self.path(run), generations or Label.of(self.path(run)).generations)

    def delete(self, run: str) -> None:
        """With all its results."""
        if (status := self.described(run).status) in records.GOING:
            raise Conflict(f"{run} is {status}. Stop it first.")
        remove_folder(self.path(run))
        with suppress(OSError):
            (self._root / f"{DELETED}{run}").touch()

    def listed(self) -> list[records.Run]:
        """The latest first."""
        found = []
        for name in os.listdir(self._root) if self._root.is_dir() else ():
            with suppress(NotFound):
                found.append(self.described(name))
        return sorted(found, key=lambda run: run.created, reverse=True)

    def described(self, run: str) -> records.Run:
        """One that is damaged has `failed`, and its error says how."""
        path = self.path(run)
        # The queue comes first: once it has let go of a run, the folder has its ending.
        (place, going), label = self.queue.state(path), Label.of(path)
        try:
            record = RunFolder(DiskStore(path)).current_record()
            state = {name: getattr(record, name) for name in _TOTALS} | {"error": record.error or label.error}
        except InputError as error:
            state = {"name": run, "status": "failed", "error": str(error)}
        if place is not None:
            state |= {"status": "queued", "place": place, "error": None}
        elif going is not None:
            state |= {} if going.latest is None else going.latest.model_dump()
            status = "stopping" if going.is_stopping else "starting" if going.latest is None else "running"
            state |= {"status": status, "error": None}
        elif state["status"] in ("finished", *records.GOING):
            state["error"] = label.error if state["status"] == "finished" else None
        elif label.error is not None:
            state["status"] = "failed"
        state["error"] = state["error"] and without_paths(state["error"], self._root.parent)
        return records.Run(id=run, study=label.study, created=label.created or _made_at(path), **state)


def _made_at(path: Path) -> datetime:
    with suppress(OSError):
        return datetime.fromtimestamp((path / "run.json").stat().st_mtime, UTC)
    return datetime.now(UTC)
