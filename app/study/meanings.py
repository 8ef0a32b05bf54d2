"""What each key of a study means: its docstring, for the manual and for forms."""

import ast
import inspect
import textwrap
from contextlib import suppress
from itertools import pairwise


def key_meanings(table: type) -> dict[str, str]:
    """Of the keys that a class declares itself, each on one line. One that has no source has none."""
    with suppress(OSError, TypeError, SyntaxError):
        if inspect.get_annotations(table) and table.__module__.startswith("townsmith."):
            declared = ast.parse(textwrap.dedent(inspect.getsource(table))).body[0]
            return {
                key.target.id: " ".join(str(text.value.value).split())
                for key, text in pairwise(getattr(declared, "body", []))
                if isinstance(key, ast.AnnAssign) and isinstance(key.target, ast.Name)
                if isinstance(text, ast.Expr) and isinstance(text.value, ast.Constant)
            }
    return {}
