"""Batch jobs from the sender's side: work that runs on a cluster with no need of the machine that sent it.

All of it goes through Ray's job server. `townsmith.batch` is the other side, which runs on the cluster's head.

- `submitting.py` checks the work here, and sends it as a `bundle.py`. `scripts.py` finds the files that a script needs.
- `job.py` lists, follows and stops jobs.
- `fetching.py` brings the results back, by `transfer.py` where they are not in a bucket.
"""
