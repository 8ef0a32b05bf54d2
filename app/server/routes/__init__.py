"""What can be asked of a server. A route's docstring is its entry in the OpenAPI description.

- `studies.py`, `runs.py` and `designs.py`: the API, which is a promise.
- `studio.py` and `page.py`: the data and the files of the studio, which are not.
- `answers.py`: what they all send and receive.
"""
