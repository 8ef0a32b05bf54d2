"""The schemas that the studio makes its forms from. A key's docstring is its description."""

import inspect
from functools import cache
from pkgutil import resolve_name
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue

from townsmith.core.exact_json import Json
from townsmith.core.settings import Settings
from townsmith.evaluators import EVALUATORS
from townsmith.files.inputs import STANDARD_LAYERS
from townsmith.files.site_reading import site_schema
from townsmith.models import MODELS
from townsmith.optimisers import OPTIMISERS
from townsmith.optimisers.settings import OptimiserSettings
from townsmith.study.meanings import key_meanings
from townsmith.study.schema import Outline


class _Described(GenerateJsonSchema):
    def model_schema(self, schema: Any) -> JsonSchemaValue:
        """Also marks the keys that a table only inherits, which matter less than its own."""
        found, table = super().model_schema(schema), schema["cls"]
        meanings = {key: words for each in reversed(table.__mro__) for key, words in key_meanings(each).items()}
        for key, field in found.get("properties", {}).items():
            field.setdefault("description", meanings.get(key, ""))
            field["inherited"] = key not in inspect.get_annotations(table)
            if table.model_fields[key].title is None:
                field.pop("title", None)
        return found

    def emit_warning(self, kind: Any, detail: str) -> None:
        """A default that JSON cannot hold is simply not shown."""


def _schema(table: type[Settings]) -> Json:
    return table.model_json_schema(schema_generator=_Described)


def _reader(home: str) -> dict[str, Json]:
    """Of a model or an evaluator."""
    reader = resolve_name(home)
    own = [layer for layer in reader.inputs if not isinstance(layer, str)]
    return {
        "about": (inspect.getdoc(reader) or "").partition("\n")[0],
        "schema": _schema(reader.schema),
        "inputs": [layer if isinstance(layer, str) else layer.name for layer in reader.inputs],
        "own_inputs": {layer.name: layer.meaning for layer in own},
    }


@cache
def form_schemas() -> dict[str, Json]:
    """Of the top level, the site, and each built-in model, search and measure."""
    return {
        "top": _schema(Outline),
        "site": _schema(site_schema()),
        "layers": list(STANDARD_LAYERS),
        "models": {kind: _reader(home) for kind, home in MODELS.items()},
        "search": _schema(OptimiserSettings),
        "searches": {kind: _schema(resolve_name(home)) for kind, home in OPTIMISERS.items()},
        "measures": {
            name: _reader(home) | {"metrics": [vars(each) for each in resolve_name(home).metrics or ()]}
            for name, home in EVALUATORS.items()
        },
    }
