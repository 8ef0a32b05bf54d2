"""Executors, which run tasks in this process or on Ray, and the client for a cluster's batch jobs.

A task is `function(shared, item)`, as `core.tasks` describes. `open_executor` gives somewhere to run tasks, and their
results do not depend on where that is. This package alone imports Ray, and it knows no urban design.

Getting an executor:
    opening: `open_executor`, and the one connection to Ray that a process has.
    in_process, ray_executor: The two executors.
    embedded, joining: A private Ray on this machine, or a cluster that is running.
    addresses, capacity, versions: Checks that name in seconds what Ray would wait on, or get wrong.
    environment: The variables that Ray and its workers read.
    ray_internals: Every use of Ray's private parts, guarded by its version.

Running tasks on Ray:
    dispatcher: The thread that sends batches to actors, and deals with their answers and deaths.
    backlog: The tasks of one queue that are still to be done.
    actors, actor_set: One actor as the driver sees it, and all of a dispatcher's.
    scaling: How many actors a dispatcher should have.
    worker: What runs inside an actor.

Sending the user's code:
    pickling: Values that mean the same on a worker, and again when they come back.
    user_code, imported_code: The user's files: on disk, and as they were imported.
    module_variables, bindings: The values that the user's script has given to its modules' variables.

Batch jobs:
    job_server, inside_job: Ray's Jobs API, and a job's dealings with Ray from within.

Programs that run in a process of their own:
    detached: Starts them.
    client_node: The node with no cores through which an outside driver joins.
    driver_cleanup, worker_cleanup: They clear up after a process that is killed.
"""
