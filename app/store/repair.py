"""Sets aside the damaged files of a run that carrying it on will make again, as after a power cut or a bad copy."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from townsmith.store.evaluations import BULKY
from townsmith.store.run_folder import CHECKPOINT_FILE, METRICS_FILE, RunFolder
from townsmith.store.stored_folder import Damaged


def set_aside_damage(folder: RunFolder) -> None:
    """Each is moved to `damaged/`, with a warning. The caller must be the folder's writer."""
    _set_aside_last_evaluations(folder)
    for name in folder.unfinished_files():
        _set_aside_if_damaged(folder, name, partial(folder.read_table, name), "Its designs will be evaluated again.")
    _set_aside_if_damaged(folder, METRICS_FILE, folder.metrics, "The study will describe the metrics.")


def _set_aside_last_evaluations(folder: RunFolder) -> None:
    """A file that has whole ones after it is left for the user to decide on, since they would have to go too."""
    files, last_whole = folder.evaluations.files(), None
    for name in reversed(files):
        if not _set_aside_if_damaged(
            folder, name, partial(folder.read_table, name), "Its generations will be evaluated again."
        ):
            last_whole = name
            break
    if files and last_whole != files[-1]:
        # Both were ahead of the generations that are left.
        folder.store.remove(CHECKPOINT_FILE)
        seconds = sum(generation.timing.seconds for generation in folder.evaluations.generations(leave_out=BULKY))
        folder.write_record(replace(folder.record(), status="interrupted", seconds=seconds))


def _set_aside_if_damaged(folder: RunFolder, name: str, read: Callable[[], object], sequel: str) -> bool:
    try:
        read()
    except Damaged:
        folder.set_aside(name, sequel)
        return True
    return False
