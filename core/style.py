"""How a layer looks. It is kept apart from the layer, which is data alone."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from townsmith.core.layers import Layer


@dataclass(frozen=True)
class Style:
    """The colours and legend of a layer, in pictures, 3D files and the report.

    >>> townsmith.Style({"tree": "#3c7a3b"})
    >>> townsmith.Style({"residential": "#f0c05a", "commercial": "#4f8fc9"}, by="use")

    Args:
        colours: For each legend entry, or each class of a raster. With none the layer is exported, but not drawn.
            The entry "" is drawn but not listed.
        by: The column that holds each row's entry, or a function of the layer. By default all rows have the first.
        labels: A function of the layer that gives text to write on each shape in a plan.
        faint: Whether it is context, to be drawn paler than the design.
    """

    colours: Mapping[str, str]
    by: str | Callable[[Layer], Iterable[str]] | None = None
    labels: Callable[[Layer], Iterable[str]] | None = None
    faint: bool = False


Styles = Mapping[str, Style]
"""By the name of the layer."""

NOT_DRAWN = Style({})
LANDMARK_STYLE = Style({"desirable": "#039096", "undesirable": "#d55e00", "station": "#7b3294"}, by="kind")
