"""The parameters of a user's class, as the keys of a study's table."""

import inspect
from collections.abc import Callable, Container
from typing import Any

from pydantic import PydanticUserError, create_model

from townsmith.core.errors import InputError
from townsmith.core.running import describe
from townsmith.core.settings import Settings


def settings_of(
    key: str, name: str, factory: Callable[..., object], given: Container[str]
) -> tuple[type[Settings], list[str]]:
    """A schema with `kind` and the factory's parameters; and, left out of that, those that townsmith has `given`."""
    try:
        parameters = inspect.signature(factory, eval_str=True).parameters
        fields: dict[str, Any] = {
            own: (Any if p.annotation is p.empty else p.annotation, ... if p.default is p.empty else p.default)
            for own, p in parameters.items()
            if own not in given and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
        }
        fields["kind"] = (str, name)
        return create_model("OwnSettings", __base__=Settings, **fields), [own for own in parameters if own in given]
    except (NameError, TypeError, ValueError, PydanticUserError) as error:
        raise InputError(
            f'{key} "{name}" has parameters that a study cannot set: {describe(error)}. '
            "Give them plain types: numbers, text, lists and dicts."
        ) from error
