"""One core: a waterfront design, timed turn about with the same genome in another commit.

    python -m benchmarks.against_commit [REVISION]

The genomes are spread evenly over a short NEAT run, so both early and evolved forms count.
"""

import json
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import townsmith
from benchmarks.commits import RELEASE, environment_of, with_bytecode
from benchmarks.machine import against_peer, row

TURNS, GENOMES = 60, 100
SERVER = """
import json, sys, time
try:
    from townsmith.engine.opening import open_study
    problem = open_study("waterfront", json.loads(sys.argv[1])).problem
except ImportError:
    from townsmith.study.brief import open_brief
    problem = open_brief("waterfront", {}).prepared.problem
genomes = list(map(problem.space.decode, json.loads(input())))
for _ in sys.stdin:
    began = time.perf_counter()
    found = [problem.measure(problem.develop(genome, 0)) for genome in genomes]
    seconds = (time.perf_counter() - began) / len(genomes)
    print(json.dumps([seconds, [getattr(each, "metrics", each)["fitness"] for each in found]]), flush=True)
"""
AS_IN_THE_RELEASE = {"model.cores_to_ground": False}


def evolved_genomes():
    with TemporaryDirectory() as scratch:
        run = townsmith.run("waterfront", Path(scratch, "run"), workers=0, overrides={"optimiser.generations": 19})
        genomes = run.evaluations["genome"].to_pylist()
    return genomes[:: len(genomes) // GENOMES][:GENOMES]


def serving(environment, overrides, genomes):
    command = [sys.executable, "-c", SERVER, json.dumps(overrides)]
    server = subprocess.Popen(command, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    print(json.dumps(genomes), file=server.stdin, flush=True)
    return server


def turn(server):
    print(file=server.stdin, flush=True)
    return json.loads(server.stdout.readline())


def main(revision=RELEASE):
    genomes, alike = evolved_genomes(), AS_IN_THE_RELEASE if revision == RELEASE else {}
    with environment_of(revision) as environment, ExitStack() as stack:
        cases = (with_bytecode(), {}), (with_bytecode(), alike), (environment, {})
        ours, same, theirs = servers = [stack.enter_context(serving(*case, genomes)) for case in cases]
        fitness, seconds = {server: turn(server)[1] for server in servers}, {server: [] for server in servers}
        for number in range(TURNS):
            for server in servers[:: 1 if number % 2 else -1]:
                seconds[server].append(turn(server)[0])
    medians, peer = {server: np.median(own) for server, own in seconds.items()}, f"Commit {revision}"
    against_peer("A `waterfront` design", medians[ours], peer, medians[theirs])
    if alike:
        against_peer(
            "The same with `cores_to_ground = false`, as that commit builds", medians[same], peer, medians[theirs]
        )
    agree = np.isclose(fitness[same], fitness[theirs], rtol=1e-6, atol=1e-7)
    row("Of those, designs that have that commit's fitness", f"{agree.sum()} of {len(agree)}")


if __name__ == "__main__":
    main(*sys.argv[1:])
