"""Edits that leave a text file well formed. Changes to single bytes seldom get past the syntax of XML, JSON or DXF."""

import random
import re

_NUMBER = re.compile(rb"-?\d+(?:\.\d+)?")
_WORD = re.compile(rb"[A-Za-z_][\w:]*")
_PART = re.compile(rb'"[^"\n]*"|\[[^\[\]]*\]|\{[^{}]*\}|<(\w+)[^<>]*>[^<>]*</\1>|<[^<>]*/>')
_EXTREMES = b"0 1 -1 2 90 180 -180 1e-320 1e-9 1e9 1e11 1e308 1e999 nan NaN inf 2147483648 99999999999999999999".split()
_VALUES = (b'""', b"[]", b"{}", b"null", b"true", b"0", b"[[]]", b"[" * 1500 + b"]" * 1500, b"9" * 5000, b"")


def mutated(data, seed):
    """Some bytes with up to three edits, or b"" where they are left to libFuzzer."""
    rng = random.Random(seed)
    if b"\0" in data or rng.random() < 0.3:
        return b""
    for _ in range(rng.randint(1, 3)):
        data = _with_lines_moved(data, rng) if rng.random() < 0.25 else _with_one_replaced(data, rng)
    return data


def _with_lines_moved(data, rng):
    lines = data.split(b"\n")
    start, count, to = rng.randrange(len(lines)), rng.choice((1, 2, 2, 4, 8, 24)), rng.randrange(len(lines))
    if rng.random() < 0.5:
        del lines[start : start + count]
    else:
        lines[to:to] = lines[start : start + count]
    return b"\n".join(lines)


def _with_one_replaced(data, rng):
    pattern = rng.choice((_NUMBER, _NUMBER, _WORD, _PART))
    if not (found := list(pattern.finditer(data))):
        return data
    old, other = rng.choice(found), rng.choice(found)[0]
    options = [other, rng.choice(_VALUES)]
    if pattern is _NUMBER:
        nudged = float(old[0]) + rng.gauss(0, 10 ** rng.uniform(-8, 2))
        options += [rng.choice(_EXTREMES), rng.choice(_EXTREMES), repr(nudged).encode(), repr(nudged).encode()]
    new = rng.choice(options)
    return data.replace(old[0], new) if rng.random() < 0.15 else data[: old.start()] + new + data[old.end() :]
