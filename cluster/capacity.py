"""Refuses a request for resources that no node can meet, before anything waits for it."""

from collections.abc import Mapping, Sequence

import ray

from townsmith.cluster.ray_internals import startable_node_types
from townsmith.core.errors import InputError
from townsmith.core.resources import ONE_CORE, Demand

_TIMEOUT = 30.0
_UNLIMITED = {"CPU": 2**20, "GPU": 2**20, "memory": 2**62}


def require_room(demand: Demand, is_cluster: bool) -> None:
    """Raises `InputError` unless the demand fits a node that is there, or may be started.

    A plain request for one core is never refused: it waits for nodes to join.
    """
    if demand == ONE_CORE:
        return
    sizes = [Demand.on_node(node["Resources"]) for node in ray.nodes() if node["Alive"]]
    if is_cluster and not any(map(demand.fit_in, sizes)):
        startable = startable_node_types(_TIMEOUT)
        if startable is None or any(demand.fit_in(Demand.on_node(_assumed(each))) for each in startable):
            return
        sizes += map(Demand.on_node, startable)
    if not any(map(demand.fit_in, sizes)):
        raise _refusal(demand, sizes, is_cluster)


def only_node() -> Demand:
    """All that an embedded Ray has."""
    return Demand.on_node(ray.nodes()[0]["Resources"])


def _refusal(demand: Demand, sizes: Sequence[Demand], is_cluster: bool) -> InputError:
    def shown(size: Demand) -> str:
        no_gpu = " and no GPU" if demand.gpus and not size.gpus else ""
        return f"{size._replace(memory=size.memory if demand.memory else 0)}{no_gpu}"

    largest = "; ".join(list(dict.fromkeys(map(shown, sorted(sizes, reverse=True))))[:4])
    if is_cluster:
        offer, cure = f"no node of the cluster has room for that. They have: {largest}", "add a larger node"
    else:
        offer, cure = f"this machine's workers have {largest} in all", "use a cluster"
    return InputError(f"Each evaluation asks for {demand}, and {offer}. Ask for less, or {cure}.")


def _assumed(resources: Mapping[str, float]) -> dict[str, float]:
    """A type of node need not state its memory, or anything."""
    return {"memory": _UNLIMITED["memory"], **resources} if resources else dict(_UNLIMITED)
