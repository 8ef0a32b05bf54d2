"""What the words in a `use` or a `tenure` say about it."""

import re
from functools import lru_cache

from townsmith.core.site import SERVICE_KINDS

SERVICE_WORDS = {
    "education": ("school", "schools", "primary", "secondary", "nursery", "education"),
    "convenience": ("shop", "shops", "retail", "supermarket", "store", "stores", "convenience", "commercial"),
    "open_space": ("park", "parks", "green", "common"),
    "transport": ("stop", "station", "transport"),
    "health": ("health", "surgery", "clinic", "doctor", "doctors", "gp", "pharmacy", "medical", "hospital"),
}
"""The first that a use has a word of is its kind of service."""
_NO_SERVICE = {"car", "parking", "business", "science"}
_TRADE = {"office", "offices", "workspace", "hotel", "business", "employment", "cafe", "restaurant", "industrial"}
_MARKET = {"market", "private", "sale", "btr", "prs", "freehold"}
_BELOW_MARKET = {"affordable", "social", "discount", "discounted", "intermediate", "shared", "below", "sub", "non"}


def key_of(use: object) -> str:
    """In small letters, with _ between its words."""
    return "_".join(re.findall(r"[^\W_]+", str(use).lower()))


@lru_cache(1024)
def service_of(use: str) -> str | None:
    """The key of `SERVICE_WORDS` that a use counts for, if any."""
    words = set(re.findall(r"[a-z]+", use.lower()))
    if words & _NO_SERVICE:
        return None
    return next((kind for kind, own in SERVICE_WORDS.items() if words.intersection(own)), None)


@lru_cache(1024)
def services_in(use: str) -> tuple[str, ...]:
    """Those of `SERVICE_KINDS` that a new place gives. A shop of no stated kind counts as both kinds."""
    if (key := key_of(use)) in SERVICE_KINDS:
        return (key,)
    kind = service_of(use)
    return ("convenience", "commercial") if kind == "convenience" else () if kind is None else (kind,)


def is_commercial(use: str) -> bool:
    """Whether its floor is sold or let for trade."""
    return service_of(use) == "convenience" or not _TRADE.isdisjoint(key_of(use).split("_"))


def is_market(tenure: str) -> bool:
    """Whether its homes are sold or let at full price."""
    words = set(key_of(tenure).split("_"))
    return bool(words & _MARKET) and not words & _BELOW_MARKET
