"""A plan: named, typed layers, each built when it is first read."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar, cast, overload

from townsmith.core.errors import suggest
from townsmith.core.layers import Charts, Fields, Layer, Raster

_Held = TypeVar("_Held")


@dataclass(frozen=True)
class LayerSpec(Generic[_Held]):
    """The name and type of a layer that holds something other than shapes, such as arrays for a kernel.

    >>> STOREYS = townsmith.LayerSpec("storeys", np.ndarray)
    >>> plan[STOREYS].sum()

    A plain name stands for a `Layer` of shapes. Those, rasters and tables are exported, and other types are not.
    """

    name: str
    holds: type[_Held]


LayerKey = str | LayerSpec[Any]
Layers = Mapping[Any, object]
"""What a stage gives: for each `LayerKey`, what the layer holds."""

ANY_LAYER = "*"
"""Among what a stage adds, layers whose names are known only once it has run. Among needs, whatever the plan has."""

FIELDS = LayerSpec("fields", Fields)
CHARTS = LayerSpec("charts", Charts)
MAPS = LayerSpec("maps", Raster)
GRAPH = LayerSpec("graph", object)
"""The networkx graph of a design that has streets."""


def name_of(key: LayerKey) -> str:
    """A layer's name, however it is referred to."""
    return key if isinstance(key, str) else key.name


def spec_of(key: LayerKey) -> LayerSpec[Any]:
    """A layer's name and type, however it is referred to."""
    return LayerSpec(key, Layer) if isinstance(key, str) else key


class Plan:
    """A design, as named layers in metres. Every model makes one, and every evaluator measures one.

    >>> plan = townsmith.Plan({"buildings": townsmith.Layer(footprints, {"top": heights})})
    >>> plan["buildings"]["top"].max(), "streets" in plan, list(plan)
    (45.0, False, ['buildings'])

    A plan never changes: each stage gives a new one, with more layers. A layer is built when it is first read, so a
    design whose evaluators read only arrays never pays for its shapes.
    """

    def __init__(self, layers: Layers | None = None) -> None:
        self._entries: dict[str, _Entry] = {}
        self._remembered: dict[Hashable, object] = {}
        if layers:
            given = _Source(lambda: layers)
            self._entries = {name_of(key): _Entry(_type_of(key, held), given) for key, held in layers.items()}

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {', '.join(self._entries)}>"

    @overload
    def __getitem__(self, key: str) -> Layer: ...
    @overload
    def __getitem__(self, key: LayerSpec[_Held]) -> _Held: ...
    def __getitem__(self, key: LayerKey) -> object:
        name = key if isinstance(key, str) else key.name
        if (entry := self._entries.get(name) or self._entries.get(ANY_LAYER)) is None:
            raise KeyError(f'the plan has no layer "{name}" here: list it in `needs`')
        if name not in (layers := entry.source.layers):
            raise KeyError(f'the plan has no layer "{name}". {suggest(name, layers)}')
        return layers[name]

    def __contains__(self, key: LayerKey) -> bool:
        rest = self._entries.get(ANY_LAYER)
        return name_of(key) in self._entries or (rest is not None and name_of(key) in rest.source.layers)

    def __iter__(self) -> Iterator[str]:
        """The layers' names, from the ground up."""
        return (spec.name for spec in specs_in(self))

    def remembered(self, compute: Callable[["Plan"], _Held]) -> _Held:
        """`compute(plan)`, worked out once for this design. An evaluator's `measure` and `details` can so share it."""
        if compute not in self._remembered:
            self._remembered[compute] = compute(self)
        return cast(_Held, self._remembered[compute])


def extended(plan: Plan, adds: Iterable[LayerKey], build: Callable[[], Layers], *, same_design: bool = False) -> Plan:
    """A plan with more layers, which `build` gives when one is first read. They replace any of the same names.

    With `same_design` they only describe it further, so what the plan remembers still holds.
    """
    larger, source = Plan(), _Source(build)
    larger._entries = plan._entries | {name_of(key): _Entry(_type_of(key, None), source) for key in adds}
    if same_design:
        larger._remembered = plan._remembered
    return larger


def restricted(plan: Plan, keys: Iterable[LayerKey]) -> Plan:
    """The same design with only these layers, so that what is read is the same on a worker as in an export."""
    names = [key if isinstance(key, str) else key.name for key in keys]
    if ANY_LAYER in names:
        return plan
    smaller, entries = Plan(), plan._entries
    smaller._entries = {name: entry for name in names if (entry := entries.get(name) or entries.get(ANY_LAYER))}
    smaller._remembered = plan._remembered
    return smaller


def specs_in(plan: Plan) -> list[LayerSpec[Any]]:
    """The name and type of each layer, from the ground up."""
    types: dict[str, type] = {}
    for name, entry in plan._entries.items():
        types |= dict.fromkeys(entry.source.layers, Layer) if name == ANY_LAYER else {name: entry.holds}
    return [LayerSpec(name, holds) for name, holds in types.items()]


class _Source:
    """Layers that are built together, once."""

    def __init__(self, build: Callable[[], Layers]) -> None:
        self._build = build
        self._built: dict[str, object] | None = None

    @property
    def layers(self) -> dict[str, object]:
        if self._built is None:
            self._built = {name_of(key): _as_layer(key, held) for key, held in self._build().items()}
        return self._built


@dataclass(slots=True)
class _Entry:
    holds: type
    source: _Source


def _type_of(key: LayerKey, held: object) -> type:
    return key.holds if isinstance(key, LayerSpec) else Raster if isinstance(held, Raster) else Layer


def _as_layer(key: LayerKey, held: object) -> object:
    """A dict of columns, with the shapes under `geometry`, will do for a `Layer`."""
    if not (isinstance(key, str) and isinstance(held, Mapping) and "geometry" in held):
        return held
    try:
        return Layer.from_table(held)
    except ValueError as error:
        raise ValueError(f"{key} {error}") from None
