"""An exception in words, which are the same on every node."""

import os
import sys
import traceback
from itertools import dropwhile
from pathlib import Path

_LONGEST_REASON, _MOST_FRAMES, _MOST_CAUSES = 2_000, 30, 3
_OUR_FOLDERS = (os.path.dirname(sys.modules["townsmith"].__file__ or "") + os.sep, os.path.dirname(__file__) + os.sep)


def reason_in(error: str | None) -> str:
    """The reason in a task's error, without the traceback and stderr that follow it."""
    return (error or "").split("\nTraceback (most recent")[0].split("\nThe end of stderr:")[0]


def describe(failure: BaseException) -> str:
    """The exception and the line that raised it. The file's folder is left out: it differs from node to node."""
    frames = [
        frame for frame in traceback.extract_tb(failure.__traceback__) if not _is_executor_source(Path(frame.filename))
    ]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    text = f"{type(failure).__name__}: {failure}"[:_LONGEST_REASON]
    return text.encode(errors="backslashreplace").decode() + place


def portable_traceback(failure: BaseException) -> str:
    """It is the same on every node: it has no folders, no frames of ours above the user's, and no source text."""
    lines, cause = list[str](), failure
    for depth in range(_MOST_CAUSES):
        frames = [(frame.f_code, line) for frame, line in traceback.walk_tb(cause.__traceback__)]
        frames = [(code, line) for code, line in frames if not _is_executor_source(Path(code.co_filename))]
        users = list(dropwhile(lambda frame: frame[0].co_filename.startswith(_OUR_FOLDERS), frames))
        if depth:
            lines.append(f"Which came from {describe(cause)}:")
        lines += [
            f'  File "{Path(code.co_filename).name}", line {line}, in {code.co_name}'
            for code, line in (users or frames)[-_MOST_FRAMES:]
        ]
        if (earlier := cause.__cause__ or (None if cause.__suppress_context__ else cause.__context__)) is None:
            break
        cause = earlier
    return "\n".join(["", "Traceback (most recent call last):", *lines]) if lines else ""


def _is_executor_source(source: Path) -> bool:
    here = Path(__file__)
    ours = [here.with_name(f"{name}.py") for name in ("running", "evaluation", "workplace")]
    return source in ours or source.parent == here.parent.with_name("cluster")
