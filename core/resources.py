"""What each evaluation needs: a study's `[resources]` table, and the part of it that a node must have room for."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from pydantic import Field, field_validator

from townsmith.core.phrases import counted
from townsmith.core.settings import Settings

_SIZE = re.compile(r"\s*(\d+(?:[.,]\d+)?)\s*([KMGT])(I?)B?\s*", re.IGNORECASE)
_LEAST_MEMORY = 10**6


class Demand(NamedTuple):
    """The cores, GPUs and memory that one worker holds, or that a node has."""

    cpus: float = 1.0
    gpus: float = 0.0
    memory: int = 0
    """In bytes."""

    @classmethod
    def on_node(cls, resources: Mapping[str, float]) -> "Demand":
        """All that a node has, from its resources as Ray names them."""
        return cls(resources.get("CPU", 0), resources.get("GPU", 0), int(resources.get("memory", 0)))

    def fit_in(self, node: "Demand") -> int:
        """How many such workers a node has room for. A share of a GPU cannot span two."""
        counts = [node.cpus / self.cpus, node.memory / self.memory if self.memory else math.inf]
        if self.gpus:
            counts.append(node.gpus / self.gpus if self.gpus >= 1 else node.gpus * math.floor(1 / self.gpus + 1e-9))
        return math.floor(min(counts) + 1e-9)

    def __str__(self) -> str:
        parts = [counted(self.cpus, "CPU")]
        if self.gpus:
            parts.append(counted(self.gpus, "GPU"))
        if self.memory:
            parts.append(f"{self.memory / 1e9:,.4g} GB of memory")
        return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


ONE_CORE = Demand()


class Resources(Settings):
    """What each evaluation needs. Any of it may change when a run is carried on."""

    cpus: float = Field(1, ge=0.01, le=4096)
    """Cores that are kept for it. Libraries are told to start as many threads."""
    gpus: float = Field(0, ge=0, le=64)
    """Whole devices, or a share of one. It sees only those, in `CUDA_VISIBLE_DEVICES`."""
    memory: int | str | None = None
    """That is kept for it, such as `"4 GB"`. It is not stopped from using more."""
    files: list[str] = Field(default_factory=list)
    """Files, programs and folders, which it finds in its working folder."""
    pip: list[str] = Field(default_factory=list)
    """Packages to install where they are missing."""
    initializer: str | None = None
    """A function, as `module:object`, that each worker calls once before its first evaluation."""
    scratch: bool = False
    """Whether it runs in an empty folder of its own, which is cleared afterwards. With `files` it always does."""

    @field_validator("gpus")
    @classmethod
    def _whole_or_a_share(cls, gpus: float) -> float:
        if (gpus > 1 and not gpus.is_integer()) or 0 < gpus < 0.01:
            raise ValueError(f"is {gpus:g}. Give a whole number of GPUs, or a share of one from 0.01.")
        return gpus

    @field_validator("memory", mode="before")
    @classmethod
    def _a_size(cls, memory: object) -> int | str | None:
        if memory is not None and _bytes_in(memory) < _LEAST_MEMORY:
            raise ValueError(f'is {memory!r:.80}. Give a size with its unit, such as "4 GB" or "512 MiB".')
        return memory if memory is None or isinstance(memory, str) else _bytes_in(memory)

    @field_validator("pip")
    @classmethod
    def _no_options(cls, packages: list[str]) -> list[str]:
        for package in packages:
            if package.strip()[:1] in ("", "-"):
                raise ValueError(
                    f'has "{package}". Name packages, such as "duckdb>=1.1". Options go in pip\'s own config.'
                )
        return packages

    @property
    def demand(self) -> Demand:
        """The part of these that a node must have room for."""
        return Demand(self.cpus, self.gpus, _bytes_in(self.memory or 0))


def _bytes_in(size: object) -> int:
    """0 if it is not a size."""
    if isinstance(size, int | float) and math.isfinite(size):
        return int(size)
    if not isinstance(size, str) or not (found := _SIZE.fullmatch(size)) or re.fullmatch(r"\d+,\d{3}", found[1]):
        return 0
    return int(float(found[1].replace(",", ".")) * (1024 if found[3] else 1000) ** ("KMGT".index(found[2].upper()) + 1))
