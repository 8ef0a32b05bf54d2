"""Schedules decide when an optimiser is asked and told: by generations, steadily, or on islands.

Each turns an optimiser and an executor into generations of rows, in order. The rows depend on the study and its seed
alone: never on the number of workers, the order in which results arrive, a retry or a resume.
"""

from townsmith.optimisers.schedules.generations import GenerationalSchedule
from townsmith.optimisers.schedules.islands import IslandSchedule
from townsmith.optimisers.schedules.schedule import Schedule, SearchSpec
from townsmith.optimisers.schedules.steady import SteadySchedule


def new_schedule(spec: SearchSpec) -> Schedule:
    """The one that the settings ask for. Raises `InputError` if they do not suit the problem."""
    if spec.settings.islands > 1:
        return IslandSchedule(spec)
    return SteadySchedule(spec) if spec.settings.schedule == "steady" else GenerationalSchedule(spec)
