import math
import random
import threading

import neat
import pytest
from deap import algorithms, base, creator, tools

import townsmith
from townsmith.optimisers.neat_genomes import genome_state
from townsmith.optimisers.neat_settings import NeatSettings


@pytest.fixture(scope="module", params=[0, pytest.param(2, marks=pytest.mark.ray)])
def service(request):
    with townsmith.connect(workers=request.param, timeout=20) as connected:
        yield connected


def test_numbers_mappings_and_other_values_become_columns(service):
    assert service.evaluate(lambda x: x / 2, range(3))["fitness"].to_pylist() == [0, 0.5, 1]
    table = service.evaluate(lambda x: {"fitness": x, "name": f"={x}", **({"pair": (x, x)} if x else {})}, [0, 1])
    assert table.select(["design_id", "fitness", "name", "pair"]).to_pydict() == {
        "design_id": [0, 1],
        "fitness": [0, 1],
        "name": ["=0", "=1"],
        "pair": [None, [1, 1]],
    }
    assert service.evaluate(str.upper, "ab")["value"].to_pylist() == ["A", "B"]
    assert len(service.evaluate(abs, [])) == 0


def test_an_item_that_fails_has_its_reason_and_harms_no_other(service):
    table = service.evaluate(lambda x: {"node": 1} if x == 5 else 1 / x, [1, 0, math.nan, 5, 4]).to_pydict()
    assert table["fitness"] == [1, None, None, None, 0.25]
    for error, reason in zip(table["error"][1:4], ["ZeroDivisionError", "fitness is nan", "own columns"], strict=True):
        assert reason in error


def test_map_is_like_the_built_in_and_raises_the_first_failure(service):
    assert service.map(divmod, [7, 9, 1], (2, 4)) == [(3, 1), (2, 1)]
    with pytest.raises(KeyError, match="b"):
        service.map({"a": 1}.__getitem__, "abc")


def test_each_call_sees_the_functions_current_state(service):
    state = {"scale": 1}

    def scaled(x):
        return x * state["scale"]

    first = service.map(scaled, range(9))
    state["scale"] = 2
    assert service.map(scaled, range(9)) == [2 * value for value in first]


@pytest.mark.ray
@pytest.mark.parametrize("service", [2], indirect=True)
def test_what_cannot_travel_is_named(service):
    lock = threading.Lock()
    with pytest.raises(townsmith.InputError, match=r"cannot be sent to the workers.*lock"):
        service.map(lambda x: lock.locked(), [1])
    table = service.evaluate(lambda x: threading.Lock() if x else 1.0, [0, 1, 0])
    assert table["status"].to_pylist() == ["ok", "failed", "ok"]


def xor_fitness(genome, config):
    network = neat.nn.FeedForwardNetwork.create(genome, config)
    return 4 - sum((network.activate((a, b))[0] - (a ^ b)) ** 2 for a in (0, 1) for b in (0, 1))


def test_a_neat_python_script_gives_what_it_gave_serially(service, tmp_path):
    sections = NeatSettings(hidden_nodes=0, elitism=1, compatibility_threshold=3).sections()
    sections["DefaultGenome"] |= {"num_inputs": 2, "num_outputs": 1, "feed_forward": True}
    sections["NEAT"] = {"fitness_criterion": "max", "fitness_threshold": 9, "pop_size": 60}
    sections["NEAT"] |= {"reset_on_extinction": True, "no_fitness_termination": False}
    text = "".join(f"[{name}]\n" + "".join(f"{k} = {v}\n" for k, v in keys.items()) for name, keys in sections.items())
    (tmp_path / "xor.cfg").write_text(text)

    def script(fitness_function):
        random.seed(3)
        kinds = (neat.DefaultGenome, neat.DefaultReproduction, neat.DefaultSpeciesSet, neat.DefaultStagnation)
        population = neat.Population(neat.Config(*kinds, tmp_path / "xor.cfg"))
        winner = population.run(fitness_function, 12)
        return winner.fitness, [genome_state(genome) for genome in population.population.values()], random.random()

    def serially(genomes, config):
        for _, genome in genomes:
            genome.fitness = xor_fitness(genome, config)

    assert script(service.neat(xor_fitness)) == script(serially)


def test_a_deap_script_gives_what_it_gave_serially(service):
    if not hasattr(creator, "Bits"):
        creator.create("Most", base.Fitness, weights=(1.0, -1.0))
        creator.create("Bits", list, fitness=creator.Most)

    def script(map_function):
        random.seed(3)
        toolbox = base.Toolbox()
        toolbox.register("evaluate", lambda bits: (sum(bits), bits[0]))
        toolbox.register("mate", tools.cxTwoPoint)
        toolbox.register("mutate", tools.mutFlipBit, indpb=0.05)
        toolbox.register("select", tools.selTournament, tournsize=3)
        toolbox.register("map", map_function)
        people = [creator.Bits(random.choices((0, 1), k=40)) for _ in range(50)]
        people, _ = algorithms.eaSimple(people, toolbox, 0.5, 0.2, 8, verbose=False)
        assert all(isinstance(person, creator.Bits) for person in people)
        return [(list(person), person.fitness.values) for person in people]

    assert script(service.map) == script(map)


@pytest.mark.ray
@pytest.mark.parametrize("service", [2], indirect=True)
def test_a_second_service_in_one_process_gets_the_cores_and_gives_them_back(service):
    assert service.map(abs, [-1, -2, -3]) == [1, 2, 3]
    with townsmith.connect() as second:
        assert second.map(abs, [-4, -5]) == [4, 5]
    assert service.map(abs, [-6]) == [6]
