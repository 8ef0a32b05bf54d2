import json
import subprocess
import sys

from townsmith.core.exact_json import canonical_json, exact_json


def test_a_genome_is_exact_after_cjio_has_been_imported():
    code = """
import cjio.cityjson, numpy as np, townsmith
space = townsmith.CppnSpace(2, 4)
genome = space.random(np.random.default_rng(0))
assert space.decode(space.encode(genome)).links.tobytes() == genome.links.tobytes()
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_infinities_odd_paths_and_the_order_of_keys():
    assert json.loads(exact_json({"a": [float("-inf"), 5e-324], "b": "caf\udce9"})) == {
        "a": [-1e999, 5e-324],
        "b": "caf?",
    }
    assert (
        canonical_json({"a": {"y": 1, "x": 2}}) == canonical_json({"a": {"x": 2, "y": 1}}) != canonical_json({"a": {}})
    )
