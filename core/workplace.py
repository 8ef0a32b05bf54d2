"""What an evaluation finds around it: files, packages, whatever the initialiser set up, and a scratch folder."""

import os
import shutil
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import Self

from townsmith.core.errors import InputError, TownsmithError, suggest
from townsmith.core.failures import describe
from townsmith.core.temporary import TemporaryFolder, explaining_temporary_faults

MOST_BYTES = 2**30
_COPIED_BYTES = 4 * 2**20
"""Each evaluation gets its own copies of the smallest files, up to this much. The rest are links."""
_LEFT_OUT = frozenset(("__pycache__", ".git"))
_WORKING_FOLDER = threading.RLock()
"""A process has only one."""


@dataclass(eq=False)
class Workplace:
    """What evaluations need around them. It is plain data until `set_up` is called, in the process that evaluates."""

    files: Mapping[str, bytes] = field(default_factory=dict)
    """By their names in the working folder."""
    pip: tuple[str, ...] = ()
    initializer: Callable[[], object] | None = None
    scratch: bool = False

    def __post_init__(self) -> None:
        self._is_set_up = False
        self._originals: Path | None = None
        self._folders: list[TemporaryFolder] = []

    def __reduce__(self) -> tuple[object, ...]:
        return Workplace, (self.files, self.pip, self.initializer, self.scratch)

    @property
    def has_own_folder(self) -> bool:
        """Whether an evaluation's working folder is its scratch folder."""
        return self.scratch or bool(self.files)

    @property
    def is_bare(self) -> bool:
        """Whether it asks for nothing, so that any worker will do."""
        return not (self.has_own_folder or self.pip or self.initializer)

    def set_up(self) -> None:
        """Install the packages and call the initialiser, unless that has been done."""
        if self._is_set_up:
            return
        if self.pip:
            from townsmith.core.packages import provide

            provide(self.pip)
        if self.initializer is not None:
            try:
                # What it opens or starts may need its files for as long as the process lives.
                with _working_in(self._lasting_folder("initializer")) if self.has_own_folder else ExitStack():
                    self.initializer()
            except (Exception, SystemExit) as error:
                raise TownsmithError(f"The initializer failed: {describe(error)}. Correct it.") from error
        self._is_set_up = True

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Tasks that this thread runs within the block are run here."""
        token = _in_use.set(self)
        try:
            yield
        finally:
            _in_use.reset(token)

    @contextmanager
    def evaluating(self, set_up: bool = True) -> Iterator[None]:
        """The block is one evaluation, made outside any executor."""
        if set_up:
            self.set_up()
        with self.in_use(), Scratch():
            yield

    def put_files_in(self, folder: Path) -> None:
        """Put the files in a folder."""
        room = _COPIED_BYTES
        for name in sorted(self.files, key=lambda name: len(self.files[name])):
            room -= len(self.files[name])
            if room >= 0:
                _write_program(folder / name, self.files[name])
                continue
            self._originals = self._originals or self._new_folder("files")
            if not (original := self._originals / name).exists():
                _write_program(original, self.files[name])
                original.chmod(0o555)
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            try:
                (folder / name).symlink_to(original)
            except OSError:
                # On Windows, making a link takes a right that most accounts lack.
                shutil.copy(original, folder / name)

    def _lasting_folder(self, purpose: str) -> Path:
        with explaining_temporary_faults():
            self.put_files_in(folder := self._new_folder(purpose))
        return folder

    def _new_folder(self, purpose: str) -> Path:
        self._folders.append(folder := TemporaryFolder(purpose))
        return folder.path


BARE = Workplace()
_in_use: ContextVar[Workplace] = ContextVar("workplace", default=BARE)
_scratch: ContextVar["Scratch | None"] = ContextVar("scratch", default=None)


class Scratch:
    """For a `with` block round one evaluation. Its folder is made only if it is needed."""

    def __enter__(self) -> Self:
        self._cleaning: ExitStack | None = None
        if (workplace := _in_use.get()).has_own_folder:
            folder = self.folder()
            assert self._cleaning is not None
            with self._cleaning as cleaning:
                with explaining_temporary_faults():
                    workplace.put_files_in(folder)
                cleaning.enter_context(_working_in(folder))
                self._cleaning = cleaning.pop_all()
        self._token = _scratch.set(self)
        return self

    def __exit__(self, *_: object) -> None:
        _scratch.reset(self._token)
        if self._cleaning is not None:
            self._cleaning.close()

    def folder(self) -> Path:
        """The evaluation's own folder, which is made on the first call."""
        if self._cleaning is None:
            with explaining_temporary_faults():
                made = TemporaryFolder("scratch")
            self._folder, self._cleaning = made.path, ExitStack()
            self._cleaning.callback(made.close)
            with suppress(OSError):
                self._cleaning.callback(_leave, self._folder, os.getcwd())
        return self._folder


def _leave(folder: Path, to: str) -> None:
    """An evaluation may have gone into its folder, and later ones cannot work in one that has been removed."""
    with suppress(OSError):
        if Path.cwd().is_relative_to(folder.resolve()):
            os.chdir(to)


def scratch() -> Path:
    """An empty folder for the evaluation that calls this, such as for a program's input and output.

    It is on the machine that runs the evaluation, and is deleted when that ends, however it ends. With the resources
    `files` or `scratch` it is also the working folder, and holds those files.

    Returns:
        The folder. Every call within one evaluation gives the same one.

    Raises:
        InputError: If it is called outside a function that townsmith is running.

    Example:
        >>> def measure(mesh):
        ...     (path := townsmith.scratch() / "mesh.obj").write_text(mesh)
        ...     return float(subprocess.check_output(["solver", path]))
    """
    if (current := _scratch.get()) is None:
        raise InputError("townsmith.scratch() belongs to an evaluation. Call it in a function that townsmith runs.")
    return current.folder()


def name_when_sent(path: str) -> str:
    """A file's name in the working folder. A relative path keeps its folders, and any other only its last part."""
    given = PurePath(os.path.normpath(os.path.expanduser(path.replace("\\", "/"))))
    return given.name if given.anchor or ".." in given.parts else given.as_posix()


def read_files(paths: Iterable[str], folder: Path, key: str = "files") -> dict[str, bytes]:
    """Files and whole folders, by their names when sent. Relative paths start from `folder`."""
    found: dict[str, Path] = {}
    for given in paths:
        path = folder / os.path.expanduser(given.replace("\\", "/"))
        if not given.strip() or not path.exists():
            beside = [each.name for each in path.parent.glob("*")][:50]
            hint = suggest(path.name, beside) if beside else "Check the path."
            raise InputError(f'{key} names "{given}", and there is no {path.absolute()}. {hint}')
        for inner in _files_in(path):
            name = PurePath(name_when_sent(given), inner.relative_to(path)).as_posix()
            if not found.setdefault(name, inner).samefile(inner):
                raise InputError(f"{key} has two files that would both be called {name}. Rename one.")
    if (total := sum(path.stat().st_size for path in found.values())) > MOST_BYTES:
        raise InputError(
            f"{key} holds {total / 2**30:,.1f} GiB, and each worker would get a copy. The most is "
            f"{MOST_BYTES / 2**30:g} GiB. Put large data on a disk that the nodes share."
        )
    try:
        return {name: path.read_bytes() for name, path in sorted(found.items())}
    except OSError as error:
        raise InputError(f"{key}: {error.filename} cannot be read ({error.strerror}). Check it.") from None


def _files_in(path: Path) -> Iterator[Path]:
    if not path.is_dir():
        yield path
    for parent, inner, names in os.walk(path, followlinks=True):
        here = Path(parent).resolve()
        # A link may lead back to where it is.
        inner[:] = [
            name for name in inner if name not in _LEFT_OUT and not here.is_relative_to((here / name).resolve())
        ]
        yield from (Path(parent, name) for name in names if Path(parent, name).is_file())


def _write_program(path: Path, data: bytes) -> None:
    """Buckets and archives keep no modes, so every file may be run. A script saved on Windows could not be."""
    if data.startswith(b"#!") and data[:4096].partition(b"\n")[0].endswith(b"\r"):
        data = data.replace(b"\r\n", b"\n")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(data)
    path.chmod(0o755)


@contextmanager
def _working_in(folder: Path) -> Iterator[None]:
    """Programs that are started in the block find those in the folder by name, and put their temporary files there."""
    with _WORKING_FOLDER:
        temporary = ("TMPDIR", "TEMP", "TMP") if sys.platform == "win32" else ("TMPDIR",)
        before, variables = os.getcwd(), {name: os.environ.get(name) for name in ("PATH", *temporary)}
        os.chdir(folder)
        os.environ.update(dict.fromkeys(temporary, str(folder)))
        os.environ["PATH"] = f"{folder}{os.pathsep}{variables['PATH'] or os.defpath}"
        try:
            yield
        finally:
            for name, value in variables.items():
                if value is None:
                    os.environ.pop(name, None)
                else:
                    os.environ[name] = value
            os.chdir(before)
