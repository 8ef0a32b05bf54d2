"""Which of the user's files a study reads, so that nothing is ever written over them."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path

from townsmith.core.errors import InputError
from townsmith.files.confinement import may_read
from townsmith.files.text import parse_toml, read_text

_LONGEST_PATH, _MOST_NEARBY = 1024, 200


def files_of_study(study: Path, tables: Mapping[str, object], sources: Iterable[str] = ()) -> list[Path]:
    """The study file, and each file or folder that it names.

    Any setting may be a path, and so may one in a TOML file that is named, so all text is looked up.

    Args:
        study: The TOML file.
        tables: Its values, with any overrides.
        sources: The paths of its site's layers, where those have been checked.
    """
    folder = study.absolute().parent
    of_data = chain(sources, _texts_in([tables.get("site"), tables.get("resources")]))
    found = [*_existing(of_data, folder), *filter(os.path.isfile, _existing(_texts_in(tables), folder))]
    for named in [path for path in found if path.suffix.lower() == ".toml"]:
        texts = list(_texts_in(_tables_in(named)))
        found += filter(os.path.isfile, chain(_existing(texts, folder), _existing(texts, named.parent)))
    return list(dict.fromkeys([study.absolute(), *found]))


def inputs_of_studies_near(path: Path) -> Iterator[Path]:
    """Those of the studies in the folders around a file, and in the working one.

    A run from an earlier release or from a cluster does not know where its study is, and any study may have been moved.
    """
    with suppress(OSError):
        around = path.parents[:3]
        patterns = [(folder, "*.toml") for folder in (*around, Path.cwd())] + [
            (each, "*/*.toml") for each in around[:2]
        ]
        for study in islice(chain.from_iterable(folder.glob(name) for folder, name in patterns), _MOST_NEARBY):
            if isinstance((tables := _tables_in(study)).get("model"), dict):
                yield from files_of_study(study, tables)


def _tables_in(path: Path) -> Mapping[str, object]:
    with suppress(InputError):
        if os.path.isfile(path):
            return parse_toml(read_text(path))
    return {}


def _texts_in(value: object) -> Iterator[str]:
    if isinstance(value, str | Path):
        yield str(value)
    elif isinstance(value, Mapping | list | tuple):
        for inner in value.values() if isinstance(value, Mapping) else value:
            yield from _texts_in(inner)


def _existing(texts: Iterable[str], folder: Path) -> Iterator[Path]:
    """As the readers do, it forgives backslashes, and a file's name in other letter case."""
    for text in (text.strip() for text in texts if 0 < len(text.strip()) < _LONGEST_PATH):
        with suppress(OSError, ValueError):
            if not may_read(path := folder / os.path.expanduser(text.replace("\\", "/")), folder):
                continue
            if os.path.exists(path):
                yield path
            elif path.suffix:
                yield from (other for other in path.parent.iterdir() if other.name.lower() == path.name.lower())
