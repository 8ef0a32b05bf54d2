"""The neighbours that a model exports among its own buildings. Evaluators never see them there."""

from typing import NamedTuple

import numpy as np

from townsmith.core.layers import Layer
from townsmith.core.plan import Layers, LayerSpec, Plan, extended


class ContextBuildings(NamedTuple):
    """Rows to follow those of `buildings`. Any column that they lack is empty for them."""

    layer: Layer


CONTEXT = LayerSpec("context_buildings", ContextBuildings)


def with_context(plan: Plan) -> Plan:
    """The plan as it is exported, with any context added to its `buildings` when those are read."""
    if CONTEXT not in plan:
        return plan

    def joined() -> Layers:
        own, (context,) = plan["buildings"], plan[CONTEXT]
        columns = {
            name: np.concatenate([values, context[name]])
            if name in context.columns
            else np.ma.concatenate([values, np.ma.masked_array(np.zeros(len(context), values.dtype), True)])
            for name, values in own.columns.items()
        }
        return {
            "buildings": Layer(np.concatenate([own.shapes, context.shapes]), columns, own.geometry_type),
            CONTEXT: ContextBuildings(context.where(np.empty(0, int))),
        }

    return extended(plan, ["buildings", CONTEXT], joined, same_design=True)
