"""Finds the deprivation ranks in a table, under the headings that they are published with."""

import re
from collections.abc import Mapping

import numpy as np

from townsmith.core.arrays import Floats
from townsmith.core.errors import InputError, suggest
from townsmith.core.site import DOMAINS
from townsmith.files.gis.tables import Columns

_WORDS = {"access": ("access", "barriers", "transport")}
_PLAIN = {*DOMAINS, *_WORDS["access"], "housing", "and", "to", "services", "deprivation", "disability"}
"""The words of a heading that names a domain and no more."""


def ranks_in(label: str, table: Columns, chosen: Mapping[str, str]) -> tuple[Floats, list[str]]:
    """(rows, domains), with NaN for an empty cell; and their headings."""
    for domain in chosen.keys() - set(DOMAINS):
        raise InputError(f'{label}: columns has "{domain}", which is not a domain. {suggest(domain, DOMAINS)}')
    headings = [_heading(label, table, domain, chosen.get(domain)) for domain in DOMAINS]
    return np.column_stack([_ranks(label, table, heading) for heading in headings]), headings


def _heading(label: str, table: Columns, domain: str, chosen: str | None) -> str:
    if chosen is not None:
        found = [name for name in table if name.lower() == chosen.strip().lower()]
        if not found:
            raise InputError(f'{label} has no column "{chosen}". {suggest(chosen, table)}')
        return found[0]
    own = [name for name in table if any(word in name.lower() for word in _WORDS.get(domain, (domain,)))]
    ranks = [name for name in own if "rank" in name.lower() and not re.search("sub|centile", name.lower())]
    ranks = ranks or [name for name in own if set(re.findall(r"[a-z]+", name.lower())) <= _PLAIN]
    if len(ranks) > 1:
        raise InputError(
            f"{label} has several columns that could be the {domain} ranks: {', '.join(ranks)}. "
            f'Name one, as columns = {{ {domain} = "{ranks[-1]}" }}.'
        )
    if not ranks:
        has = f'only "{own[0]}" for {domain}, which is not a rank' if own else f"no column for {domain}"
        raise InputError(
            f'{label} has {has}. Use the published ranks, or name the column as columns = {{ {domain} = "..." }}.'
        )
    return ranks[0]


def _ranks(label: str, table: Columns, heading: str) -> Floats:
    values = np.full(len(table[heading]), np.nan)
    for row, cell in enumerate(table[heading]):
        digits = (
            re.sub(r"[,.'\s]", "", cell)
            if re.fullmatch(r"[1-9]\d{0,2}([,.'\s]\d{3})+", cell)
            else re.sub(r"[.,]0+$", "", cell)
        )
        # An exponent is taken only where every digit is shown: 2.62E+04 has been rounded.
        if (shown := re.fullmatch(r"([1-9])[.,]?(\d*)[eE]\+?(\d\d?)", cell)) and (
            len(shown[2].rstrip("0")) <= int(shown[3]) <= len(shown[2])
        ):
            digits = shown[1] + shown[2][: int(shown[3])]
        if digits.isdecimal() and len(digits) < 16 and int(digits) > 0:
            values[row] = int(digits)
        elif re.fullmatch(r"[1-9]\d*[.,]5", cell):  # two areas that tie
            values[row] = float(cell.replace(",", "."))
        elif cell.lower() not in ("", "na", "n/a", "#n/a", "null", "-"):
            raise InputError(
                f'{label} has "{cell:.40}" under "{heading}", which is not a rank. Ranks are whole numbers from 1.'
            )
    given = values[~np.isnan(values)]
    if len(given) and given.max() <= 10 and len(np.unique(given)) < len(given):
        raise InputError(
            f'{label} has only 1 to {given.max():g} under "{heading}", so those are deciles, not ranks. '
            "Use the published ranks, in which no two areas are equal."
        )
    return values
