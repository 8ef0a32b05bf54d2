"""Brings a neat-python config file, of any age, up to what neat-python 2.0 needs."""

import configparser
from collections.abc import Mapping

import neat

from townsmith.core.cppn import ACTIVATIONS, AGGREGATIONS
from townsmith.core.errors import InputError, suggest

Sections = dict[str, dict[str, str]]

_SET_BY_THE_MODEL = ("num_inputs", "num_outputs")
_OF_THE_RUN = ("fitness_criterion", "fitness_threshold", "no_fitness_termination", "reset_on_extinction", "seed")
_PARSERS = {
    "DefaultGenome": neat.DefaultGenome,
    "DefaultSpeciesSet": neat.DefaultSpeciesSet,
    "DefaultStagnation": neat.DefaultStagnation,
    "DefaultReproduction": neat.DefaultReproduction,
}
_OLD_CONNECTIONS = {"full": "full_nodirect", "partial": "partial_nodirect", "fs_neat": "fs_neat_nohidden"}


def read_config(text: str) -> tuple[Sections, int | None, list[str]]:
    """The sections that drive breeding, the population if it is given, and what was left unused."""
    parser = configparser.ConfigParser(interpolation=None, inline_comment_prefixes=("#", ";"))
    try:
        parser.read_string(text, source="it")
    except configparser.Error as error:
        raise InputError(f"is not a neat-python config file. {' '.join(error.message.split())}") from None
    sections = {
        name: {key: " ".join(value.split()) for key, value in parser[name].items()} for name in parser.sections()
    }
    run, genome = sections.pop("NEAT", {}), sections.get("DefaultGenome", {})
    _refuse_unknown("NEAT", run, ["pop_size", *_OF_THE_RUN])
    size = run.pop("pop_size", None)
    if size is not None and not size.isdecimal():
        raise InputError(f'has pop_size = "{size}". Give a whole number.')
    notes = (
        [f"The study, not the NEAT config, decides the seed and when to stop. Unused: {', '.join(run)}."] if run else []
    )
    if shape := [f"{key} = {genome.pop(key)}" for key in _SET_BY_THE_MODEL if key in genome]:
        notes.append(
            f"The model, not the NEAT config, decides a network's inputs and outputs. Unused: {', '.join(shape)}."
        )
    return sections, None if size is None else int(size), notes


def completed(given: Mapping[str, Mapping[str, object]]) -> Sections:
    """A config's sections, checked, and with each key that is left out set to its documented default."""
    for name in given:
        if name not in _PARSERS:
            raise InputError(f"has the section [{name}], which is not supported. {suggest(name, _PARSERS)}")
    sections = {name: {key: str(value) for key, value in given.get(name, {}).items()} for name in _PARSERS}
    genome = sections["DefaultGenome"]
    if genome.pop("feed_forward", "true").lower() not in ("true", "yes", "on", "1"):
        raise InputError("has feed_forward = False, but a CPPN cannot be recurrent. Set it to True.")
    # Left out, neat-python reads its own default of "false" as true.
    genome.setdefault("single_structural_mutation", "false")
    style, *share = genome.get("initial_connection", "unconnected").split() or [""]
    genome["initial_connection"] = " ".join([_OLD_CONNECTIONS.get(style, style), *share])
    if (
        style := genome["initial_connection"].split(" ")[0]
    ) not in neat.genome.DefaultGenomeConfig.allowed_connectivity:
        choices = neat.genome.DefaultGenomeConfig.allowed_connectivity
        raise InputError(f'has initial_connection = "{style}", which is not known. {suggest(style, choices)}')
    for function, valid in (("activation", ACTIVATIONS), ("aggregation", AGGREGATIONS)):
        for option in genome.get(f"{function}_options", "").split():
            if option not in valid:
                raise InputError(f'has the {function} "{option}", which is not built in. {suggest(option, valid)}')

    gene_keys = [*neat.genes.DefaultNodeGene.get_config_params(), *neat.genes.DefaultConnectionGene.get_config_params()]
    _refuse_unknown("DefaultGenome", genome, [*_GENOME_KEYS, *(parameter.name for parameter in gene_keys)])
    for name, kind in _PARSERS.items():
        shape = {"num_inputs": "1", "num_outputs": "1", "feed_forward": "true"} if name == "DefaultGenome" else {}
        try:
            kind.parse_config(sections[name] | shape)
        except (RuntimeError, NameError, ValueError) as error:
            raise InputError(f"is not accepted by neat-python, in [{name}]: {error}. Correct that line.") from None
    return sections


_GENOME_KEYS = (
    *("num_hidden", "initial_connection", "compatibility_disjoint_coefficient", "compatibility_weight_coefficient"),
    *("conn_add_prob", "conn_delete_prob", "node_add_prob", "node_delete_prob"),
    *("single_structural_mutation", "structural_mutation_surer"),
)


def _refuse_unknown(section: str, values: Mapping[str, str], known: list[str]) -> None:
    """neat-python ignores a misspelt key in silence."""
    for key in values:
        if key not in known:
            raise InputError(f"has the unknown key {key} in [{section}]. {suggest(key, known)}")
