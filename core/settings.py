"""The base of every table in a study file."""

from typing import Any, get_args

from pydantic import BaseModel, ConfigDict, ValidationInfo, field_validator


class Settings(BaseModel):
    """Refuses unknown keys, infinities and NaN, and never changes once read. A key's docstring is its manual."""

    # Defaults are validated so that 15 becomes the 15.0 that a resumed run reads. `sum` rounds the two differently.
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, validate_default=True)

    @field_validator("*", mode="before")
    @classmethod
    def _no_truth_as_number(cls, value: Any, info: ValidationInfo) -> Any:
        annotation = cls.model_fields[info.field_name or ""].annotation
        kinds = (annotation, *get_args(annotation))
        if isinstance(value, bool) and bool not in kinds and (int in kinds or float in kinds):
            raise ValueError(f"is {str(value).lower()}, but it should be a number.")
        return value
