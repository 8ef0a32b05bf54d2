"""Finds what a script needs beside it, by reading it and without running it."""

import ast
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from townsmith.cluster.user_code import imports_in, sources_of
from townsmith.core.errors import InputError, about, suggest
from townsmith.core.workplace import name_when_sent, read_files

_RESULTS = ("run.json", "sweep.json", "ledger.json")
_MOST_GUESSED_BYTES = 20 * 2**20


def files_of_script(script: Path, named: Iterable[str]) -> dict[str, bytes]:
    """The script, the modules of the user's that it imports, files beside it that those name, and those `named`."""
    if not script.is_file():
        beside = [each.name for each in script.parent.glob("*.py")]
        raise InputError(
            f"{script}: there is no such script. {suggest(script.name, beside) if beside else 'Check the path.'}"
        )
    folder, source = script.absolute().parent, script.read_bytes()
    try:
        ast.parse(source)
    except (SyntaxError, ValueError) as error:
        raise InputError(f"{script}: is not valid Python ({error}). Correct it.") from None
    sys.path.insert(0, str(folder))
    try:
        code = {name: own for files in sources_of(imports_in(source)).values() for name, own in files.items()}
    finally:
        sys.path.remove(str(folder))
    files = code | {script.name: source}
    for text in sorted({text for name, own in files.items() if name.endswith(".py") for text in _texts_in(own)}):
        with suppress(OSError, ValueError, InputError):
            files = _guessed(text, folder) | files
    with about(str(script)):
        for path in named:
            # A path is taken as the shell has it, and keeps its place beside the script.
            whole = Path(path).expanduser().absolute()
            files |= read_files(
                [str(whole.relative_to(folder) if whole.is_relative_to(folder) else whole)], folder, "--file"
            )
    return files


def _texts_in(source: bytes) -> Iterator[str]:
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Constant) and isinstance(node.value, str) and 0 < len(node.value) < 256:
                yield node.value


def _guessed(text: str, folder: Path) -> dict[str, bytes]:
    """What a piece of text names within the script's folder. Hidden files, results and large folders must be named."""
    path = folder / text
    if name_when_sent(text) != Path(text).as_posix() or any(part.startswith(".") for part in Path(text).parts):
        return {}
    if path == folder or not path.exists():
        return {}
    if path.is_dir():
        size = 0
        for inner in path.rglob("*"):
            size += inner.stat().st_size
            if inner.name in _RESULTS or size > _MOST_GUESSED_BYTES:
                return {}
    return read_files([text], folder)
