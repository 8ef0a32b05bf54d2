import json
import random
from types import SimpleNamespace

import neat
import pytest

from tests.optimisers.searches import SPACE, best_found, history, tell
from townsmith.optimisers.neat_breeding import DeferredGenome, FixedSizeReproduction
from townsmith.optimisers.neat_genomes import genome_state
from townsmith.optimisers.neat_settings import NeatSettings
from townsmith.optimisers.random_search import RandomSettings


def test_neat_has_much_less_error_than_random_search():
    assert best_found(NeatSettings(population=60), 30) > best_found(RandomSettings(population=60), 30) * 0.7


def test_founders_are_fully_connected_with_five_hidden_nodes_and_are_few_species():
    search = NeatSettings().start(SPACE, 1)
    assert {(len(c.genome.nodes), len(c.genome.links)) for c in search.ask()} == {(7, 2 * 5 + 5 * 2 + 2 * 2)}
    assert len({entry.species for entry in search.lineage()}) < 5


def test_elites_are_not_asked_again_and_children_name_their_parents():
    search = NeatSettings(population=50, compatibility_threshold=99).start(SPACE, 1)
    tell(search, search.ask(), lambda candidate: candidate.design_id)
    assert len(search.ask()) == 40
    assert {parent for entry in search.lineage() for parent in entry.parents} <= set(range(40, 50))


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"population": 200, "compatibility_threshold": 1.0},
        {"population": 41, "compatibility_threshold": 0.01},
        {"population": 2},
        {"population": 7, "elitism": 50},
        {"population": 30, "elitism": 0, "compatibility_threshold": 1.0},
        {"population": 30, "max_stagnation": 1, "species_elitism": 0},
    ],
    ids=str,
)
def test_the_population_keeps_its_size_and_keeps_breeding(changes):
    search = NeatSettings(**changes).start(SPACE, 1)
    for _ in range(15):
        candidates = search.ask()
        assert len(candidates) >= changes["population"] / 4
        assert len(search.state()["population"]) == changes["population"]
        tell(search, candidates)


def test_after_extinction_the_champion_lives_on_among_new_founders():
    search = NeatSettings(population=20, max_stagnation=1, species_elitism=0, compatibility_threshold=99).start(
        SPACE, 1
    )
    for _ in range(2):
        tell(search, search.ask(), lambda candidate: float(candidate.design_id == 7))
    assert [entry.parents for entry in search.lineage()] == [()] * 19
    assert 7 in [genome["key"] for genome in search.state()["population"]]


def test_the_state_does_not_grow_with_the_generations():
    search = NeatSettings(population=30, add_node_rate=0, delete_node_rate=0, add_link_rate=0).start(SPACE, 1)
    history(search, 5)
    early = len(json.dumps(search.state()))
    history(search, 100)
    assert len(json.dumps(search.state())) <= early


def test_a_child_grown_late_is_the_child_that_neat_python_breeds():
    def child_of(kind):
        sections = NeatSettings(add_link_rate=1).sections()
        shape = {"num_inputs": "2", "num_outputs": "2", "feed_forward": "true"}
        config = SimpleNamespace(
            genome_config=neat.DefaultGenome.parse_config(sections["DefaultGenome"] | shape),
            stagnation_config=neat.DefaultStagnation.parse_config(sections["DefaultStagnation"]),
            reproduction_config=neat.DefaultReproduction.parse_config(sections["DefaultReproduction"]),
        )
        random.seed(4)
        line = list(FixedSizeReproduction(config, 2).founders(config.genome_config, 2).values())
        for key in range(2, 80):
            line[-1].fitness, line[-2].fitness = random.random(), random.random()
            line.append(child := kind(key))
            child.configure_crossover(line[-2], line[-3], config.genome_config)
            child.mutate(config.genome_config)
            if kind is DeferredGenome:
                child.grow(config.genome_config)
        return genome_state(line[-1])

    assert child_of(DeferredGenome) == child_of(neat.DefaultGenome)
