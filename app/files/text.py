"""Reads text however it was saved."""

import codecs
import math
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path

from townsmith.core.errors import InputError
from townsmith.core.exact_json import Json

_WINDOWS_PATH = re.compile(r'"([^"\n\'=]*\\[^"\n\'=]*\.[A-Za-z]\w{1,7})"')
"""A file name with backslashes, in the double quotes that would make TOML read them as escapes."""
_PASTED_SPACE = re.compile(
    r"""("{3}.*?"{3}|'{3}.*?'{3}|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#[^\n]*)|[\xa0\u202f\u3000]""", re.S
)
"""A string or a comment, or else a space that comes with text from a web page, and that TOML does not allow."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_LARGEST = 4 * 2**20


def read_text(path: Path) -> str:
    """The text of a settings file, with plain line ends."""
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path and its permissions.") from error
    text = decoded(data)
    if text is None or len(data) > _LARGEST:
        raise InputError(
            f"{path}: is not a text file of settings. Check that it is the right file, saved as plain text."
        )
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def decoded(data: bytes) -> str | None:
    """The text in some bytes, or None if they are not text. What is not Unicode is taken as Windows-1252."""
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1] or ["utf-8", "cp1252"]
    if len(encodings) > 1 and b"\0" in data[:2]:
        encodings = ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    for encoding in encodings:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text
    return None


def xml_in_utf8(label: str, data: bytes) -> bytes:
    """An XML file with no declaration. One that defines entities is refused, since they can name files, or swell."""
    declared = re.match(rb"""\s*<\?xml[^>]{0,200}encoding=["'](?!utf)([\w-]+)""", data, re.IGNORECASE)
    try:
        text = data.decode(declared[1].decode()) if declared else decoded(data)
    except (LookupError, ValueError):
        text = decoded(data)
    if text is None or "<!ENTITY" in text:
        problem = "it is not XML inside" if text is None else "it defines XML entities"
        raise InputError(f"{label} cannot be read: {problem}. Save it again from your GIS.")
    return re.sub(r"^<\?xml[^>]*>\s*", "", text.strip().rstrip("\x1a")).encode(errors="replace")


def parse_toml(text: str) -> dict[str, Json]:
    """The values in TOML text, forgiving backslashes in paths and spaces pasted from the web. Raises `InputError`."""
    text = _WINDOWS_PATH.sub(_with_forward_slashes, text)
    try:
        return tomllib.loads(_PASTED_SPACE.sub(lambda found: found[1] or " ", text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"is not valid TOML: {error}. Text goes in straight quotes, and numbers have no units or commas."
        ) from None
    except (ValueError, RecursionError):
        raise InputError("has a number that is too long, or brackets that nest too deeply. Shorten it.") from None


def _with_forward_slashes(path: re.Match[str]) -> str:
    if re.fullmatch(r"(?:[^\\]|\\\\|\\u[0-9a-fA-F]{4})*", path[1]):
        return path[0]  # properly escaped
    return '"' + path[1].replace("\\", "/") + '"'


def decimal_mark_in(texts: Iterable[str]) -> str:
    """The point or the comma that some numbers can only mean as a decimal one, or "" if they show neither or both."""
    found = {
        mark for text in texts for mark in re.findall(r"(?<![\d.,])0([.,])\d|([.,])(?:\d{1,2}|\d{4,})(?![\d.,])", text)
    }
    marks = {"".join(pair) for pair in found}
    return marks.pop() if len(marks) == 1 else ""


def number_in(text: str, usual: float = 1.0, decimal_mark: str = "") -> float | None:
    """A number as people type it, such as "£2,200", "12 000", "0,125" or "12%". None if it is not one.

    Args:
        usual: Its likely size, which tells 1,500 and 1.500 from one and a half.
        decimal_mark: That of the numbers beside it, if they show one. It settles the same.
    """
    plain = re.sub(r"[\s'’_$£€¥₹]", "", text).replace("−", "-")
    found = re.fullmatch(r"([-+]?)([\d.,]*\d[.,]?)(e[-+]?\d+)?(%?)", plain, re.IGNORECASE)
    if found is None:
        return None
    sign, digits, power, after = found.groups("")
    marks = re.findall("[.,]", digits)
    is_grouped = bool(re.fullmatch(r"[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*", digits)) and not (power or after)
    if is_grouped and len(marks) == 1:
        is_too_small = usual >= 100 if marks == [","] else float(digits) * math.sqrt(1000) < usual
        is_grouped = marks != [decimal_mark] if decimal_mark else is_too_small
    whole, fraction = (digits, "") if is_grouped or not marks else digits.rsplit(marks[-1], 1)
    if not re.fullmatch(r"\d*|\d{1,3}([.,]\d{2,3})*[.,]\d{3}", whole):
        return None
    number = float(f"{sign}0{re.sub('[.,]', '', whole)}.{fraction}{power}")
    return (number / 100 if after == "%" else number) if math.isfinite(number) else None
