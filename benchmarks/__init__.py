"""Speed and memory, each against a peer in the same run. Run one with `python -m benchmarks.NAME`."""
