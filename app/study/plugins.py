"""Loads what a study names as `module:object`, or by an entry point."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib.metadata import entry_points
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from townsmith.cluster.user_code import forget, import_from, package_of, sources_of
from townsmith.core.errors import InputError
from townsmith.core.failures import describe
from townsmith.files.confinement import allows_code, require_code_allowed

MODEL_GROUP, EVALUATOR_GROUP = "townsmith.models", "townsmith.evaluators"
CODE_FOLDER = "inputs/code"
"""Where a stored study keeps the user's files."""

_REFERENCE = re.compile(r"[\w.]+:[\w.]+")
_in_use: dict[str, dict[str, bytes]] = {}
"""The user's files, for each run that is going in this process."""
_loaded: dict[str, dict[str, bytes]] = {}
"""Those that have been loaded from each folder, as they then were."""


@contextmanager
def users_code(key: str, maker: object) -> Iterator[None]:
    """Explain whatever goes wrong in setting up a class of the user's. A fault in one of ours keeps its traceback."""
    try:
        yield
    except Exception as error:
        is_ours = getattr(maker, "__module__", "").startswith(("townsmith.models.", "townsmith.evaluators."))
        if is_ours or isinstance(error, InputError):
            raise
        raise InputError(f"{key} could not be set up: {describe(error)}. Check it and its settings.") from error


def installed(group: str) -> dict[str, str]:
    """The `module:object` of each entry point in a group, by its name."""
    return {point.name: point.value for point in entry_points(group=group)}


@dataclass
class Plugins:
    """Modules are looked for beside the study first, and then on Python's path."""

    folder: Path
    code: dict[str, bytes] = field(default_factory=dict)
    """The user's files that have been loaded, by their names on the import path."""
    before_loading: Callable[[str], None] | None = None
    """Is given each `module:object` before it is imported, and raises if that may not run."""
    references: list[str] = field(default_factory=list)
    """Each `module:object` that has been loaded."""
    paths: list[Path] = field(default_factory=list)
    """Where the files of `code` are."""

    def load(self, key: str, name: str, group: str) -> Any:
        """The class or function that the study's `key` names. `group` is that of its entry points."""
        if _REFERENCE.fullmatch(name):
            require_code_allowed(f'{key} is "{name}"')
            self.references.append(name)
            if self.before_loading is not None:
                self.before_loading(name)
        reference = installed(group).get(name, name)
        if not _REFERENCE.fullmatch(reference):
            raise InputError(
                f'{key} is "{name}", which is neither installed nor of the form module:object. '
                'For the object Plan in plans.py beside the study, write "plans:Plan".'
            )
        module = re.split("[.:]", reference)[0]
        # A file beside the study could otherwise take the place of an installed package.
        for folder in (self.folder.absolute() / CODE_FOLDER, self.folder.absolute()) if allows_code() else ():
            if (folder / f"{module}.py").is_file() or (folder / module).is_dir():
                _refuse_clash(folder)
                import_from(folder, [path.stem for path in folder.iterdir() if path.suffix == ".py" or path.is_dir()])
                break
        _forget_edited(module)
        try:
            found = resolve_name(reference)
        except (Exception, SystemExit) as error:
            raise InputError(
                f'{key} is "{name}", which cannot be loaded: {describe(error)}. '
                "Check its spelling, and that its file is beside the study or installed."
            ) from error
        if not callable(found):
            raise InputError(f'{key} is "{name}", which is not a class or function. Check the name.')
        for root, files in sources_of([module]).items():
            self.code |= files
            self.paths += (Path(root, name) for name in files)
            _loaded.setdefault(root, {}).update(files)
        return found

    @contextmanager
    def in_use_by(self, run: str) -> Iterator[None]:
        """For the length of the block, no other study may load different code under these files' names."""
        _in_use[run] = self.code
        try:
            yield
        finally:
            _in_use.pop(run, None)


def _forget_edited(module: str) -> None:
    """A run stores its code from the files, and so must run what they now hold, as after an edit in a notebook."""
    for root, files in sources_of([module]).items():
        if any(_loaded.get(root, {}).get(name, source) != source for name, source in files.items()):
            forget(set(map(package_of, _loaded.pop(root))))


def _refuse_clash(folder: Path) -> None:
    """A process has one module of each name, and a run may import its own at any time."""
    for run, code in list(_in_use.items()):
        for name, source in code.items():
            if (folder / name).is_file() and (folder / name).read_bytes() != source:
                raise InputError(
                    f"its {name} differs from the {name} of {run}, which is still running in this process. "
                    "Rename one of them, wait for that run, or use another process."
                )
