"""Fills the marked parts of a page of the docs, and names the files in which its figures wait until all are there."""

import hashlib
import platform
import re
from itertools import zip_longest
from pathlib import Path

from benchmarks.machine import COLUMNS, describe, heading_of

ROOT = Path(__file__).parents[1]
SHARED_SOURCE = ("app", "cluster", "core", "evaluators", "models", "optimisers", "oracles", "samples")
"""The product, and the peers and sites that it is measured with."""
_MARKED = re.compile(r"(<!-- begin ([\w ]+) -->\n).*?(<!-- end -->)", re.DOTALL)


def marked_in(page):
    """The names in every `<!-- begin NAME... -->`, in order."""
    return [name for part in _MARKED.finditer(page.read_text("utf-8")) for name in part[2].split()]


def fill(page, lines, minutes):
    """Replace each marked part by the lines of its names. The part called `machine` says where they were measured."""

    def filled(part):
        if part[2] == "machine":
            return f"{part[1]}Measured on: {describe()}. It took {minutes:.0f} min in all.\n{part[3]}"
        return f"{part[1]}\n{tables([line for name in part[2].split() for line in lines[name]])}\n\n{part[3]}"

    page.write_text(_MARKED.sub(filled, page.read_text("utf-8")), "utf-8")


def tables(lines):
    """Each heading begins a table. Rows before the first have the usual one."""
    text = "".join(
        f"\n{line}\n" if following.startswith("|---") else f"{line}\n"
        for line, following in zip_longest(lines, lines[1:], fillvalue="")
    )
    return (text if text.startswith("\n") else f"{heading_of(*COLUMNS)}\n{text}").strip()


def saved_at(name):
    """A file under build/. It is another on another machine, or once any source behind the figures has changed."""
    shared = (path for folder in SHARED_SOURCE for path in (ROOT / folder).rglob("[!.]*"))
    digest = hashlib.sha256(f"{platform.node()}, {describe()}".encode())
    for path in sorted({*shared, *_with_imports(name, set())}):
        if path.is_file() and "__pycache__" not in path.parts:
            digest.update(path.relative_to(ROOT).as_posix().encode() + b"\0" + path.read_bytes())
    (folder := ROOT / "build/benchmarks").mkdir(parents=True, exist_ok=True)
    return folder / f"{name}-{digest.hexdigest()[:16]}.json"


def _with_imports(name, found):
    """A benchmark's file, and those beside it that it imports."""
    if (path := ROOT / f"benchmarks/{name}.py") not in found and path.exists():
        found.add(path)
        for other in re.findall(r"from benchmarks(?:\.| import )(\w+)", path.read_text("utf-8")):
            _with_imports(other, found)
    return found
