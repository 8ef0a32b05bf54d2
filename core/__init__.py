"""What every other package shares. It knows no particular model, file format or cluster.

- A design: `plan`, `site`, `layers`, `grid`, `frame`, `shapes` and `street_network`, with `style` kept apart.
- Making and measuring one: `stage`, `evaluator`, `metrics`, `inputs`, `pipeline`, `criteria` and `evaluation`.
- Searching: `protocols`, `goals`, `results`, `niches`, and the genome spaces in `cppn`, `ranges`, `parameters`, `bits`.
- Running work: `tasks`, `running`, `resources`, `workplace` and `temporary`.
- Kernels: `compiled`, `rng` and `lists`.
"""
