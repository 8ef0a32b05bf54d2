"""Translates a map's classes into land uses."""

from collections.abc import Mapping, Sequence

import numpy as np

from townsmith.core.arrays import Ints
from townsmith.core.errors import InputError, suggest
from townsmith.core.land_uses import LEGENDS, NODATA, code_of

Classes = str | Mapping[str, str | int] | None


def uses_of(label: str, found: Sequence[str], classes: Classes, named: Mapping[str, str]) -> Ints:
    """The code for each class found. Without `classes`, they are what the file itself `named` them, or uses already."""
    table = {} if classes is None else _table(label, classes)
    codes, unmapped = [], []
    for text in found:
        use = table.get(text.lower()) if classes is not None else named.get(text, text)
        try:
            codes.append(NODATA if str(use).lower() in ("nodata", str(NODATA)) else code_of(use))
        except ValueError as error:
            if classes is not None and use is not None:
                raise InputError(f"{label}: classes.{text} {error}") from None
            unmapped.append(text)
    if unmapped:
        fitting = [name for name, legend in LEGENDS.items() if set(found) <= set(legend)]
        known = f'If this is {fitting[-1].upper()}, add classes = "{fitting[-1]}". Otherwise map' if fitting else "Map"
        raise InputError(
            f"{label} has classes that are not mapped to a land use: {', '.join(unmapped[:60])}"
            f"{', ...' if len(unmapped) > 60 else ''}. {known} each one, as in "
            f'classes = {{ "{unmapped[0]}" = "residential" }}, or to "nodata".'
        )
    return np.array(codes, np.uint8)


def _table(label: str, classes: str | Mapping[str, str | int]) -> dict[str, str | int]:
    """A table may start from a legend, with `legend = "nlcd"`."""
    own = {"legend": classes} if isinstance(classes, str) else {key.strip().lower(): classes[key] for key in classes}
    legend = str(own.pop("legend", "")).lower()
    if legend and legend not in LEGENDS:
        raise InputError(f'{label}: classes is "{legend}", which is not a known legend. {suggest(legend, LEGENDS)}')
    return {**LEGENDS.get(legend, {}), **own}
