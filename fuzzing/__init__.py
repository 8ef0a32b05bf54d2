"""Coverage-guided fuzzing of the code that reads users' files. `make fuzz` runs it.

Whatever bytes a reader is given, it must return or raise `InputError`, and do so soon. `targets.py` has the readers,
`seeds.py` the valid files to start from, and `mutation.py` the edits that keep a text file well formed.
"""
