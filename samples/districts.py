"""Genomes for the massing model, and the districts that they give."""

import numpy as np
from hypothesis import strategies as st

from samples.plans import shape_layers
from townsmith.core.cppn import ACTIVATIONS, Cppn

PAIRS = [(a, b) for a in (-1, -2) for b in range(7)] + [(a, b) for a in range(4, 7) for b in range(4)]


@st.composite
def genomes(draw):
    """From nearly flat to saturated, with any activations."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    scale = draw(st.sampled_from([1.0, 0.0, 0.3, 3.0, 30.0]))
    functions = draw(st.sampled_from([("sigmoid",), ("sin", "gauss"), ACTIVATIONS]))
    nodes = [(key, str(rng.choice(functions)), "sum", rng.normal(), 1.0) for key in range(7)]
    return Cppn.of(4, nodes, [(a, b, scale * rng.normal()) for a, b in PAIRS])


def flat_genome(rotation=0.0):
    return Cppn.of(4, [(key, "identity", "sum", rotation, 1.0) for key in range(4)], [])


def layers_of(prepared, genome):
    """The exported layers, with their shapes under `shape`, and the metrics."""
    plan = prepared.pipeline.develop(genome, 0)
    layers = {name: {"shape": layer.shapes, **layer.columns} for name, layer in shape_layers(plan).items()}
    return layers, prepared.pipeline.measure(plan).metrics
