"""A study says what to design and how to search. This package takes one from its TOML file to being ready to run.

There are two steps. Loading gives a `Study`, whose keys are checked and whose code is imported. Preparing gives a
`PreparedStudy`, whose site is read and whose model is fitted. Bad input is refused here, before any long job starts.

- `schema.py`, `loading.py` and `validation.py`: the keys, reading them, and wording what is wrong.
- `prepared.py`, `measures.py` and `assembly.py`: fitting the model, choosing evaluators, and joining them up.
- `plugins.py`, `plain_code.py` and `own_settings.py`: the user's own models, evaluators and searches.
- `context.py`: what a model may ask of its study. `input_files.py`: which of the user's files it reads.
- `provisions.py`, `founders.py` and `sweep_cases.py`: `[resources]`, starting genomes, and `[sweep]`.
"""
