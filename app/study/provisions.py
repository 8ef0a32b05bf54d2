"""A study's `[resources]`, with the files that it names read, its packages installed and its initialiser loaded."""

import os
from dataclasses import dataclass
from pathlib import Path

from townsmith.core.resources import Resources
from townsmith.core.workplace import BARE, Workplace, name_when_sent, read_files
from townsmith.files.confinement import readable, require_code_allowed
from townsmith.study.plugins import CODE_FOLDER, Plugins

FILES_FOLDER = "inputs/files"
"""Where a stored study keeps those that its evaluations are sent."""


@dataclass(frozen=True)
class Provisions:
    """What each evaluation is provided with: the `[resources]` table, and the workplace made from it."""

    resources: Resources
    workplace: Workplace
    code: dict[str, bytes]
    """The initialiser's Python files."""
    code_paths: tuple[Path, ...] = ()
    """Where those are."""

    def stored_files(self) -> dict[str, bytes]:
        """By their names in a run folder."""
        code = {f"{CODE_FOLDER}/{name}": source for name, source in self.code.items()}
        return code | {f"{FILES_FOLDER}/{name}": data for name, data in self.workplace.files.items()}

    def as_stored(self) -> "Provisions":
        """With its files named by their place in a run folder."""
        names = sorted({name.partition("/")[0] for name in self.workplace.files})
        files = [f"{FILES_FOLDER}/{name}" for name in names]
        return Provisions(self.resources.model_copy(update={"files": files}), self.workplace, self.code)


def provide_for(resources: Resources, folder: Path) -> Provisions:
    """Install the packages, load the initialiser and read the files.

    The packages come first, because the study's own code may import them.
    """
    for key in ("pip", "initializer", "files"):
        if getattr(resources, key):
            require_code_allowed(f"resources.{key} is for the study's own code")
    for given in resources.files:
        readable(given, folder / os.path.expanduser(given.replace("\\", "/")), folder)
    Workplace(pip=tuple(resources.pip)).set_up()
    plugins, stored = Plugins(folder), f"{FILES_FOLDER}/"
    initializer = resources.initializer and plugins.load(
        "resources.initializer", resources.initializer, "townsmith.initializers"
    )
    paths, start = resources.files, folder
    if paths and all(name_when_sent(path).startswith(stored) for path in paths):
        paths, start = [name_when_sent(path).removeprefix(stored) for path in paths], folder / FILES_FOLDER
    workplace = Workplace(
        read_files(paths, start, "resources.files"), tuple(resources.pip), initializer or None, resources.scratch
    )
    return Provisions(resources, BARE if workplace.is_bare else workplace, plugins.code, tuple(plugins.paths))
