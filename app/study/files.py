"""Reads the files that a model's settings name, for the model."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from townsmith.core.settings import Settings
from townsmith.gis.features import existing_file
from townsmith.models.model import Image
from townsmith.study.validation import validated
from townsmith.text_files import parse_toml, read_text

_Schema = TypeVar("_Schema", bound=Settings)


@dataclass(frozen=True)
class StudyFiles:
    folder: Path

    def table(self, path: str) -> dict[str, Any]:
        return parse_toml(read_text(existing_file(path, path, self.folder, (".toml",))))

    def image(self, path: str) -> Image:
        from townsmith.gis.rasters import read_image

        return read_image(path, self.folder)

    def validated(self, schema: type[_Schema], table: Mapping[str, Any]) -> _Schema:
        return validated(schema, table)
