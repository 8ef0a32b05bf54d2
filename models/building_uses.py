"""Which of the words that people write in a `use` column mean homes."""

import re

_HOMES = re.compile(
    r"resi(dential)?|housing|homes|dwellings?|flats?|apartments?|maisonettes?|tenements?|(town|row)?houses|townhouse"
    r"|bungalows?|villas?|cottages?|duplex(es)?|terraces|semis|mixed|c3|btr|affordable"
)
_NOT_HOMES = {"care", "nursing", "non", "not", "workspace", "garage", "garages", "parking"}


def words_in(use: str) -> list[str]:
    """In small letters, without punctuation."""
    return re.findall(r"[^\W_]+", use.lower())


def names_homes(use: str) -> bool:
    """Whether any of its words is one for housing, as in "Residential (C3)" or "shops with flats above"."""
    words = words_in(use)
    return any(map(_HOMES.fullmatch, words)) and not _NOT_HOMES.intersection(words)
