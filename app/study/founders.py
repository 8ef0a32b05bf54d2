"""The genomes that a search starts from, as the study's own space has them."""

import numpy as np

from townsmith.core.cppn import Cppn, CppnSpace
from townsmith.core.errors import InputError
from townsmith.core.protocols import Space
from townsmith.core.ranges import RangeSpace
from townsmith.optimisers.population import Genome
from townsmith.optimisers.settings import OptimiserSettings


def decoded_founders(settings: OptimiserSettings, space: Space) -> list[Genome]:
    """The founders as genomes, clipped to the space's bounds. Raises `InputError` if they are of another shape."""
    try:
        return [_fitted(space.decode(text), space) for text in settings.founders or ()]
    except (ValueError, KeyError, TypeError, IndexError, AttributeError):
        raise InputError(
            "optimiser.start_from holds genomes of another shape than this study's. Name a run with the same model, "
            "encoding and freed settings."
        ) from None


def _fitted(genome: Genome, space: Space) -> Genome:
    if isinstance(space, RangeSpace) and space.bounds:
        return np.clip(genome, *space.ends)
    if isinstance(space, CppnSpace) and isinstance(genome, Cppn):
        genome.sample(np.zeros((1, space.inputs)))
    return genome
