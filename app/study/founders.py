"""Starts a search from another run's best designs."""

from pathlib import Path
from typing import Any

import numpy as np

from townsmith.core.cppn import Cppn, CppnSpace
from townsmith.core.errors import InputError, about
from townsmith.core.protocols import Space
from townsmith.core.ranges import RangeSpace
from townsmith.optimisers.settings import OptimiserSettings
from townsmith.store.file_store import is_remote
from townsmith.store.run_folder import RunFolder
from townsmith.store.selection import best_genomes


def with_founders(settings: OptimiserSettings, folder: Path) -> OptimiserSettings:
    """The genomes take the place of the path, so that the new run stands alone."""
    if settings.start_from is None:
        return settings
    with about("optimiser.start_from"):
        if is_remote(settings.start_from):
            raise InputError("is a network address. Copy the run to this machine, and give its folder.")
        source = RunFolder.existing(folder / Path(settings.start_from.replace("\\", "/")).expanduser())
        everyone = settings.population * settings.islands
        genomes = best_genomes(source, min(settings.start_count or max(everyone // 4, 1), everyone))
    return settings.model_copy(update={"founders": genomes, "start_from": None, "start_count": None})


def decoded_founders(settings: OptimiserSettings, space: Space) -> list[Any]:
    try:
        return [_fitted(space.decode(text), space) for text in settings.founders or ()]
    except (ValueError, KeyError, TypeError, IndexError, AttributeError):
        raise InputError(
            "optimiser.start_from holds genomes of another shape than this study's. Name a run with the same model, "
            "encoding and freed settings."
        ) from None


def _fitted(genome: Any, space: Space) -> Any:
    if isinstance(space, RangeSpace) and space.bounds:
        return np.clip(genome, *space.ends)
    if isinstance(space, CppnSpace) and isinstance(genome, Cppn):
        genome.sample(np.zeros((1, space.inputs)))
    return genome
