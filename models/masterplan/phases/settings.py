"""The `phases` table of a brief: how large each phase is, and what is due by when."""

from typing import Annotated

from pydantic import Field, field_validator, model_validator

from townsmith.core.settings import Settings

MOST_PHASES = 50
_Homes = Annotated[int, Field(ge=1, le=200_000, strict=True)]


class PhaseSettings(Settings):
    """How a plan is split into phases. `phases = 300` is short for `phases = { homes = 300 }`."""

    homes: list[_Homes] = Field(min_length=1, max_length=MOST_PHASES)
    """In each phase: one number, or a list such as `[150, 300]` whose last repeats."""
    school_by: _Homes | None = None
    """The school is built in the phase that brings the homes to this number, or earlier."""
    due: dict[Annotated[str, Field(min_length=1, max_length=60)], _Homes] = Field(default_factory=dict, max_length=20)
    """The same for any use, such as `{ shops = 900, park = 300 }`. Of a use in several places, the first is due."""

    @model_validator(mode="before")
    @classmethod
    def _short_form(cls, given: object) -> object:
        return given if isinstance(given, dict | PhaseSettings) else {"homes": given}

    @field_validator("homes", mode="before")
    @classmethod
    def _one_or_several(cls, given: object) -> object:
        sizes = list(given) if isinstance(given, list | tuple) else [given]
        if not all(type(size) is int and size >= 1 for size in sizes):
            raise ValueError("should be the homes in a phase, such as 300, or a list such as [150, 300].")
        return sizes

    @model_validator(mode="after")
    def _one_date_for_the_school(self) -> "PhaseSettings":
        if self.school_by is not None and "school" in self.due:
            raise ValueError("has both school_by and due.school. Keep one.")
        return self

    @property
    def deadlines(self) -> dict[str, int]:
        """The homes by which each use is due."""
        return ({} if self.school_by is None else {"school": self.school_by}) | self.due
