"""The drawings of a design that can be asked for one at a time."""

from dataclasses import replace
from pathlib import Path

from townsmith.core.errors import InputError
from townsmith.render.formats import DesignExport

VIEWS = ("plan", "3d", "section")


def with_view(export: DesignExport, view: str | None, path: Path) -> DesignExport:
    """Raises `InputError` unless the design has that view, and the path is a picture's."""
    if view is None:
        return export
    if view not in VIEWS:
        raise InputError(f'There is no view called "{view}". Choose from: {", ".join(VIEWS)}.')
    if path.suffix.lower() not in (".png", ".svg"):
        raise InputError(f"{path}: a view is a picture. End the name with .png or .svg, or leave the view out.")
    if export.drawing.presentation is None:
        raise InputError(f"{export.title}: this kind of design has only one picture. Leave the view out.")
    return replace(export, view=view)
