"""What a model found after its search, as a report shows it."""

import base64
from collections.abc import Iterable

from townsmith.store.abstract_store import Store
from townsmith.store.manifest import Manifest

_MOST_BYTES = 3_000_000


def outlined(lines: Iterable[str]) -> list[tuple[str, list[str]]]:
    """Each line, with the indented ones that follow it."""
    groups: list[tuple[str, list[str]]] = []
    for line in lines:
        if groups and line.startswith(" "):
            groups[-1][1].append(line.strip())
        else:
            groups.append((line, []))
    return groups


def pictures_found(store: Store) -> list[tuple[str, str]]:
    """The name of each map and its PNG as base64, as far as a page has room."""
    manifest, pictures, room = Manifest.read(store), [], _MOST_BYTES
    for name in manifest.findings if manifest else ():
        stays_inside = not name.startswith("/") and not {"\\", ":"} & set(name) and ".." not in name.split("/")
        data = store.read(f"{name}.png") if stays_inside else None
        if data is not None and data.startswith(b"\x89PNG") and len(data) <= room:
            pictures.append((name, base64.b64encode(data).decode()))
            room -= len(data)
    return pictures
