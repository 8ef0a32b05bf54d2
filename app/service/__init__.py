"""The evaluation service for other people's code, and for their optimisers.

`service` and `problem` are what users hold. Under them, `calls` seeds, replays and records each call, and `sender` runs
the rest on an executor.
"""
