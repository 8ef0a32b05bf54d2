"""Schedules decide when an optimiser is asked and told: by generations, steadily, or on islands.

Each turns an optimiser and an executor into generations of rows, in order. The rows depend on the study and its seed
alone: never on the number of workers, the order in which results arrive, a retry or a resume.

A schedule never waits, so one thread can keep several going:

    schedule = new_schedule(spec)
    schedule.begin(executor, kept={})
    while schedule.generations < 100:
        schedule.send(until=100)
        executor.wait(1.0)
        for rows in schedule.collect():
            ...
    schedule.close()

Inside:
    schedule: `Schedule`, which all three extend, and the `SearchSpec` that they are given.
    generations: Each generation is bred whole, and waits for its last design.
    steady: Each result lets one more design be bred. It suits slow designs whose times vary.
    islands, island: Populations that breed on the workers, and exchange their best. It suits quick designs.
    design_queue: The designs that are out with the workers.
    costs: What a design costs, and so how many cores would help.
"""

from townsmith.optimisers.schedules.generations import GenerationalSchedule
from townsmith.optimisers.schedules.islands import IslandSchedule
from townsmith.optimisers.schedules.schedule import Schedule, SearchSpec
from townsmith.optimisers.schedules.steady import SteadySchedule


def new_schedule(spec: SearchSpec) -> Schedule:
    """The schedule that the settings ask for. Raises `InputError` if they do not suit the problem."""
    if spec.settings.islands > 1:
        return IslandSchedule(spec)
    return SteadySchedule(spec) if spec.settings.schedule == "steady" else GenerationalSchedule(spec)
