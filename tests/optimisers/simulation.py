"""An executor with pretended workers and a pretended clock, so that a schedule can be tried on any cluster at once."""

import heapq
import pickle
import random
from collections import deque
from itertools import count

import pyarrow as pa

from townsmith.core.row_files import unpacked
from townsmith.core.running import run_task
from townsmith.core.tasks import DEFAULT_OPTIONS, Executor, TaskQueue, new_submission, take_wanted


class _Queue(TaskQueue):
    def __init__(self, executor, function, shared, options):
        self.executor, self.function, self.shared, self.options, self.arrivals = executor, function, shared, options, []

    def submit(self, items):
        submission, tasks = new_submission(items)
        self.executor.waiting.extend((self, task) for task in tasks)
        return submission

    def take(self):
        arrivals, self.arrivals = self.arrivals, []
        return take_wanted(arrivals)

    def close(self):
        self.executor.waiting.clear()


class Simulation(Executor):
    """Tasks take log-normal times with σ = 1. A design is reported to have taken `seconds`, if that is given."""

    remote = True

    def __init__(self, workers, seed=0, seconds=None, deaths=0.0):
        self.count, self.seconds, self.deaths, self.rng = workers, seconds, deaths, random.Random(seed)
        self.waiting, self.running, self.order = deque(), [], count()
        self.now = self.busy = 0.0
        self.functions, self.most_running = [], 0

    def queue(self, function, shared, options=DEFAULT_OPTIONS):
        return _Queue(self, function, shared, options)

    def wait(self, seconds):
        while self.waiting and len(self.running) < self.count:
            takes = self.rng.lognormvariate(-0.5, 1)
            heapq.heappush(self.running, (self.now + takes, next(self.order), *self.waiting.popleft()))
            self.busy += takes
        self.most_running = max(self.most_running, len(self.running))
        self.now, _, queue, task = heapq.heappop(self.running)
        self.functions.append(queue.function.__name__)
        result = run_task(queue.function, queue.shared, task.key, pickle.loads(pickle.dumps(task.item)))
        if queue.options.attempts == 1 and self.rng.random() < self.deaths:
            result = result._replace(status="died", value=None)
        queue.arrivals.append((task.submission, result._replace(seconds=self.seconds or result.seconds)))

    def want(self, cores):
        pass

    def cores(self):
        return self.count

    def workers(self):
        return {"here": self.count}

    def close(self):
        pass


def generations_of(schedule, executor, until, kept=None):
    """Drive a schedule as a run does."""
    schedule.begin(executor, kept or {})
    generations = []
    while True:
        generations += map(unpacked, schedule.collect())
        if schedule.generations >= until:
            schedule.close()
            return generations
        schedule.send(until)
        if not schedule.queue.has_recalled:
            executor.wait(1)


def repeatable(generations):
    return pa.concat_tables(generations).drop_columns(["node", "seconds"])
