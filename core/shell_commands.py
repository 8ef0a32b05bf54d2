"""Words the commands that messages offer, so that they work when they are pasted into this platform's shell."""

import re
import shlex
import sys


def quoted(word: str) -> str:
    """One argument. Windows' command prompt knows only double quotes, which PowerShell takes too."""
    if sys.platform != "win32":
        return shlex.quote(word)
    if re.fullmatch(r"[\w./:\\-]+", word):
        return word
    return '"' + re.sub(r"(\\+)$", r"\1\1", word) + '"'


def quoted_path(path: object) -> str:
    """A file, folder or bucket as one argument. One that starts with a hyphen would be taken for an option."""
    text = str(path)
    return quoted(f"./{text}" if text.startswith("-") else text)
