"""A plan with its styles applied: what every picture, 3D file and report is made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import cycle

import numpy as np
import shapely

from townsmith.core.arrays import Ints
from townsmith.core.cppn import Cppn
from townsmith.core.errors import InputError
from townsmith.core.failures import describe
from townsmith.core.layers import Chart, Charts, Field, Fields, Layer, Raster, Table
from townsmith.core.plan import Plan, specs_in
from townsmith.core.presentation import Presentation, Schedule
from townsmith.core.style import Style, Styles

_COLOURS = ("#d9d6cf", "#f0c05a", "#4f8fc9", "#81b46a", "#d55e00", "#7b3294")
"""For layers, and classes, that have no style."""


class DrawnLayer(Layer):
    """A layer with its name, and the legend entry and label of each row."""

    def __init__(self, name: str, layer: Layer, style: Style) -> None:
        super().__init__(layer.shapes, layer.columns, layer.geometry_type)
        self.name, self.colours, self.faint = name, style.colours, style.faint
        try:
            self.legend = _entries(layer, style) if style.colours else None
            """What each row is called. A layer without these is not drawn, and "" is not listed."""
            self.labels = None if style.labels is None else list(map(str, style.labels(layer)))
        except Exception as error:
            raise InputError(f"The style of {name} cannot be applied: {describe(error)}. Correct it.") from error


def sampled_bands(raster: Raster, most: int) -> Ints:
    """The numbers of all of a raster's bands, or of an even sample from the first to the last if it has too many."""
    return np.unique(np.linspace(0, len(raster.bands) - 1, most).round().astype(int))


def _entries(layer: Layer, style: Style) -> list[str]:
    from matplotlib.colors import to_rgba_array

    to_rgba_array(list(style.colours.values()))
    if style.by is None:
        return [next(iter(style.colours))] * len(layer)
    if isinstance(style.by, str) and style.by not in layer.columns:
        raise ValueError(f'it goes by "{style.by}", and the columns are {", ".join(layer.columns) or "none"}')
    entries = list(map(str, layer[style.by] if isinstance(style.by, str) else style.by(layer)))
    if len(entries) != len(layer):
        raise ValueError(f"it gives {len(entries)} entries for {len(layer)} shapes")
    return entries


@dataclass(frozen=True)
class Drawing:
    """Layers from the ground up, and what shaped them. The first layer is the site."""

    layers: Sequence[DrawnLayer]
    fields: Sequence[Field] = ()
    network: Cppn | None = None
    """That made the fields."""
    charts: Sequence[Chart] = ()
    raster: Raster | None = None
    class_colours: Mapping[str, str] = field(default_factory=dict)
    """Of the raster's classes."""
    tables: Mapping[str, Table] = field(default_factory=dict)
    presentation: Presentation | None = None
    schedule: Schedule | None = None

    def layer(self, name: str) -> DrawnLayer | None:
        """One by its name, if there is any of it."""
        return next((each for each in self.layers if each.name == name and len(each)), None)

    @property
    def palette(self) -> dict[int, tuple[str, str]]:
        """The name and colour of each code of the raster. It is empty for quantities."""
        classes = {} if self.raster is None else self.raster.classes
        return {code: (name, self.class_colours[name]) for code, name in classes.items()}

    @property
    def floor(self) -> float:
        """The height that flat layers lie at."""
        return float(
            min((each["base"].min() for each in self.layers if "base" in each.columns and len(each)), default=0)
        )

    @property
    def north(self) -> float:
        """The bearing of true north in degrees, clockwise from +y."""
        return float(self.layers[0].columns.get("north", np.zeros(1))[0])

    @property
    def has_height(self) -> bool:
        """Whether it has prisms."""
        return any("top" in layer.columns for layer in self.layers)

    @property
    def is_map(self) -> bool:
        """Whether its raster is the design itself."""
        return self.raster is not None and bool(self.raster.bands)


def drawing_of(plan: Plan, styles: Styles) -> Drawing:
    """A layer with no style gets a colour of its own, and a plan that starts with no area gets an extent."""
    kinds = (Layer, Raster, Table, Fields, Charts, Presentation, Schedule)
    held = {spec.name: plan[spec] for spec in specs_in(plan) if spec.holds in kinds}
    shapes = {name: each for name, each in held.items() if isinstance(each, Layer)}
    layers = [
        DrawnLayer(name, layer, styles.get(name) or Style({name: colour}))
        for (name, layer), colour in zip(shapes.items(), cycle(_COLOURS))
    ]
    name, raster = next(((name, each) for name, each in held.items() if isinstance(each, Raster)), ("", None))
    if not (layers and shapely.area(layers[0].shapes).sum()) and "extent" not in shapes:
        layers.insert(0, _extent(layers, raster))
    colours = dict(zip(raster.classes.values(), cycle(_COLOURS))) if raster else {}
    fields = next((each for each in held.values() if isinstance(each, Fields)), Fields(()))
    return Drawing(
        layers,
        fields.fields,
        fields.network,
        [chart for each in held.values() if isinstance(each, Charts) for chart in each.charts],
        raster,
        colours | dict(styles[name].colours if name in styles else {}),
        {name: each for name, each in held.items() if isinstance(each, Table)},
        next((each for each in held.values() if isinstance(each, Presentation)), None),
        next((each for each in held.values() if isinstance(each, Schedule)), None),
    )


def _extent(layers: Sequence[Layer], raster: Raster | None) -> DrawnLayer:
    shapes = [shape for layer in layers for shape in layer.shapes]
    if raster is not None:
        shapes.append(shapely.Polygon(raster.grid.corners()))
    if not shapes:
        raise InputError("The design has no shapes to draw. Check the stages that add its layers.")
    west, south, east, north = shapely.total_bounds(shapes)
    extent = shapely.geometrycollections(shapes).envelope.buffer(max(east - west, north - south) / 20 or 1)
    return DrawnLayer("extent", Layer([extent.envelope]), Style({"": "#f6f5f1"}))
