"""Refuses a request for resources that no node can meet, before anything waits for it."""

import os
from collections.abc import Sequence
from typing import Any

import ray
from ray.exceptions import RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from townsmith.core.errors import InputError
from townsmith.core.resources import ONE_CORE, Demand

_PATIENCE = 30.0
_PLENTY = {"CPU": 2**20, "GPU": 2**20, "memory": 2**62}


def require_room(demand: Demand, is_cluster: bool) -> None:
    """A plain request for one core waits for nodes to join. Any other must fit one that is there, or may be started."""
    if demand == ONE_CORE:
        return
    nodes = [node for node in ray.nodes() if node["Alive"]]
    sizes = [Demand.on_node(node["Resources"]) for node in nodes]
    if is_cluster and not any(map(demand.fit_in, sizes)):
        startable = _startable(nodes)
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
        no_gpu = " and no GPU" * bool(demand.gpus and not size.gpus)
        return f"{size._replace(memory=size.memory if demand.memory else 0)}{no_gpu}"

    largest = "; ".join(list(dict.fromkeys(map(shown, sorted(sizes, reverse=True))))[:4])
    if is_cluster:
        offer, cure = f"no node of the cluster has room for that. They have: {largest}", "add a larger node"
    else:
        offer, cure = f"this machine's workers have {largest} in all", "use a cluster"
    return InputError(f"Each evaluation asks for {demand}, and {offer}. Ask for less, or {cure}.")


def _assumed(resources: dict[str, float]) -> dict[str, float]:
    """A type of node need not state its memory, or anything."""
    return {"memory": _PLENTY["memory"]} | resources if resources else dict(_PLENTY)


def _startable(nodes: Sequence[dict[str, Any]]) -> list[dict[str, float]] | None:
    """The resources of each type of node that an autoscaler may start. None if that cannot be known."""
    heads = [node["NodeID"] for node in nodes if "node:__internal_head__" in node["Resources"]]
    try:
        there = NodeAffinitySchedulingStrategy(heads[0], soft=False)
        return ray.get(_node_types.options(scheduling_strategy=there).remote(), timeout=_PATIENCE)
    except (RayError, IndexError):
        return None


@ray.remote(num_cpus=0, max_retries=0)
def _node_types() -> list[dict[str, float]] | None:
    """Run on the head. Ray publishes no node types, but its autoscaler's command line names the file that has them."""
    import psutil
    import yaml

    if "KUBERAY_GEN_RAY_START_CMD" in os.environ:
        # There the autoscaler, if any, is in another container.
        return None
    session = ray._private.worker._global_node.get_session_dir_path()  # type: ignore[attr-defined]
    for process in psutil.process_iter(["cmdline"]):
        words = process.info["cmdline"] or []
        if f"--logs-dir={session}/logs" in words:
            for word in words:
                if word.startswith("--autoscaling-config="):
                    with open(os.path.expanduser(word.partition("=")[2])) as file:
                        types = yaml.safe_load(file).get("available_node_types", {}).values()
                    return [each.get("resources") or {} for each in types if each.get("max_workers", 1)]
    return []
