"""What the words in a `use` or a `tenure` say about it."""

import re
from functools import lru_cache

from townsmith.core.site import SERVICE_KINDS

HOME_USES = (
    *("", "none", "residential", "housing", "home", "homes", "dwelling", "dwellings", "mixed"),
    *("apartment", "apartments", "flat", "flats", "house", "houses", "villa", "villas", "terrace", "terraces"),
)
_SERVICE_WORDS = {
    "health": "health healthcare surgery clinic doctor doctors gp dentist pharmacy medical hospital",
    "education": "school schools primary secondary nursery kindergarten college academy education",
    "convenience": "shop shops retail supermarket store stores convenience commercial",
    "open_space": "park parks green common playground",
    "transport": "stop station transport",
}
"""The first that a use has a word of is its kind of service."""
_ANCILLARY = {"bin", "bins", "refuse", "cycle", "bike", "plant", "substation", "garage", "garages", "parking", "car"}
_ANCILLARY |= {"outbuilding", "shed", "storage"}
_NO_SERVICE = _ANCILLARY | {"petrol", "fuel", "fire", "police", "pumping", "power", "room"}
_TRADE = {"office", "offices", "workspace", "hotel", "business", "employment", "industrial", "warehouse"}
_TRADE |= {"cafe", "restaurant", "pub", "bar", "gym"}
_MARKET = {"market", "private", "sale", "btr", "prs", "freehold"}
_BELOW_MARKET = {"affordable", "social", "discount", "discounted", "intermediate", "shared", "below", "sub", "non"}


def key_of(use: object) -> str:
    """In small letters, with _ between its words."""
    return "_".join(re.findall(r"[^\W_]+", str(use).lower()))


def _kind_of(use: str) -> str | None:
    words = re.findall(r"[a-z]+", use.lower().replace("primary care", "health"))
    kind = next((kind for kind, own in _SERVICE_WORDS.items() if set(words).intersection(own.split())), None)
    is_an_estate = kind == "open_space" and {"business", "science"}.intersection(words)
    return None if is_an_estate or _NO_SERVICE.intersection(words) else kind


@lru_cache(1024)
def services_in(use: str) -> tuple[str, ...]:
    """Those of `SERVICE_KINDS` that a place gives, as "shop and surgery" gives two. Any shop counts as both kinds."""
    if (key := key_of(use)) in SERVICE_KINDS:
        return (key,)
    kinds = [kind for part in re.split(r"(?i)\band\b|[&+,;/]", use.replace("_", " ")) if (kind := _kind_of(part))]
    return tuple(dict.fromkeys([*kinds, *["commercial"] * ("convenience" in kinds)]))


def floor_type(use: str) -> str:
    """What floor that is not for homes is priced as: `commercial`, `ancillary` or `other`."""
    words = key_of(use).split("_")
    if "commercial" in services_in(use) or "convenience" in services_in(use) or _TRADE.intersection(words):
        return "commercial"
    return "ancillary" if _ANCILLARY.intersection(words) else "other"


def is_market(tenure: str) -> bool:
    """Whether its homes are sold or let at full price."""
    words = set(key_of(tenure).split("_"))
    return bool(words & _MARKET) and not words & _BELOW_MARKET
