"""Batch jobs: a study, a sweep or a script that runs on a cluster with no need of the machine that sent it.

`submitting` packs a `bundle`, which `running` carries out on the head. `jobs` follows them, and `fetching` brings the
results back, by `transfer` where they are not in a bucket.
"""
