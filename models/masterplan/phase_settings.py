"""The `phases` table of a brief: how large each phase is, and what is due by when."""

from collections.abc import Collection
from typing import Annotated

from pydantic import Field, field_validator, model_validator

from townsmith.core.errors import InputError, suggest
from townsmith.core.settings import Settings
from townsmith.models.masterplan.programme import PARK, SCHOOL, purpose_of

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
        if self.school_by is not None and SCHOOL in self.due:
            raise ValueError("has both school_by and due.school. Keep one.")
        return self

    @property
    def deadlines(self) -> dict[str, int]:
        """The homes by which each use is due."""
        return ({} if self.school_by is None else {SCHOOL: self.school_by}) | self.due

    def require_uses(self, uses: Collection[str]) -> None:
        """Raises `InputError` if something is due that is none of a brief's uses. Any plan may have a park."""
        for name in self.deadlines:
            if not any(answers_to(use, name) for use in (*uses, PARK)):
                key = "school_by" if name not in self.due else f"due.{name}"
                raise InputError(
                    f'model.phases.{key} is set, but model.uses has no "{name}". Add one, or leave the date out. '
                    f"{suggest(name, [*uses, PARK])}"
                )


def answers_to(use: str, name: str) -> bool:
    """Whether a use is the one that is due: by its name, or as "primary" is a `school` and "retail" is `shops`."""
    purpose = purpose_of(use)
    return use.lower() == name.lower() or (purpose is not None and name.lower() in (purpose, f"{purpose}s"))
