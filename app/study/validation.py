"""Checks a table against its schema, and says what is wrong in the user's terms."""

from collections.abc import Iterator
from typing import TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from townsmith.core.errors import InputError, suggest
from townsmith.models import MODELS

_Schema = TypeVar("_Schema", bound=BaseModel)

_CURES = {
    "model": f'Add a [model] table with a kind, such as kind = "{next(iter(MODELS))}".',
}
_TEXT_EXAMPLES = {"crs": ', such as "EPSG:27700"'}


def validated(schema: type[_Schema], values: object, table: str = "") -> _Schema:
    """Raises `InputError` with a line for each fault. `table` is the key that the values stand under."""
    try:
        return schema.model_validate(values)
    except ValidationError as error:
        problems = error.errors()
        # A misspelt key is also a missing one, and the misspelling is the cause.
        unknown = [problem for problem in problems if problem["type"] == "extra_forbidden"]
        raise InputError("\n".join(_explain(problem, schema, table) for problem in unknown or problems)) from None


def _explain(problem: ErrorDetails, schema: type[BaseModel], table: str) -> str:
    key = ".".join(str(part) for part in (table, *problem["loc"]) if part != "")
    kind, value = problem["type"], problem["input"]
    if kind == "extra_forbidden":
        return f"{key} is not a known key. {suggest(str(problem['loc'][-1]), _keys_at(schema, problem['loc'][:-1]))}"
    if kind == "missing":
        return f"{key} is missing. {_CURES.get(key, 'Add it.')}"
    if kind == "value_error":
        return f"{key} {problem['ctx']['error']}"
    if kind in ("model_type", "dict_type"):
        return f"{key} is {value!r:.80}, but it should be a table of keys and values."
    if kind in ("float_parsing", "int_parsing"):
        return f"{key} is {value!r:.80}, but it should be a plain number, such as 400_000, with no units or commas."
    if kind == "int_parsing_size":
        return f"{key} is {value!r:.80}, which is too large for a count. Give a smaller whole number."
    if kind == "greater_than_equal" and isinstance(least := problem["ctx"]["ge"], float) and 0 < least < 1e-9:
        return f"{key} is {value!r:.80}, but it should be at least {least:g}."
    if kind == "string_type":
        example = _TEXT_EXAMPLES.get(str(problem["loc"][-1]), "")
        return f"{key} is {value!r:.80}, but it should be text in quotes{example}."
    if kind == "list_type":
        return f'{key} is {value!r:.80}, but it should be a list in brackets, such as ["{value!s:.80}"].'
    wanted = problem["msg"].partition(" should ")[2]
    return f"{key} is {value!r:.80}, but it should {wanted}." if wanted else f"{key}: {problem['msg']}."


def _keys_at(schema: type[BaseModel], location: tuple[int | str, ...]) -> list[str]:
    """The location also holds places in lists, and the user's own names in tables."""
    named = False
    for name in location:
        if isinstance(name, str) and not named:
            annotation = schema.model_fields[name].annotation
            schema, named = next(_schemas_in(annotation)), get_origin(annotation) is dict
        else:
            named = False
    return list(schema.model_fields)


def _schemas_in(annotation: object) -> Iterator[type[BaseModel]]:
    if get_origin(annotation) is None and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _schemas_in(argument)
