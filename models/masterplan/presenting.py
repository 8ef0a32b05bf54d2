"""What a client's sheet says of a design."""

import numpy as np
import shapely

from townsmith.core.plan import Plan
from townsmith.core.presentation import Presentation
from townsmith.core.site import LocalSite
from townsmith.models.client_sheet import presented
from townsmith.models.masterplan.programme import RESIDENTIAL
from townsmith.models.masterplan.rules import Rules
from townsmith.models.masterplan.schedule import totals_by
from townsmith.models.masterplan.stock import STOCK

_METRICS = (
    *("quality", "land_value", "carbon_per_home", "share_noisy", "solar_per_home", "access_minutes"),
    *("share_vsc_27", "share_sun_90min", "dual_aspect", "share_private", "walk_park", "walk_school", "walk_shop"),
    *("street_per_home", "harmed_facades"),
)


def presentation_of(local: LocalSite, rules: Rules, plan: Plan) -> Presentation:
    """Its headlines, its mix of homes and uses, and the metrics that a client asks about."""
    site, homes, buildings, built = local.site, plan["homes"], plan["buildings"], plan[STOCK]
    hectares, storeys = site.boundary.area / 1e4, built.storeys[built.residents > 0]
    green = rules.open_space(plan)
    headlines = [
        (f"{len(homes):,}", "homes"),
        (f"{hectares:,.{2 if hectares < 2 else 1}f} ha", "site"),
        (f"{len(homes) / hectares:,.0f}", "homes a hectare"),
        ("–" if green is None else f"{green / 1e4:,.{2 if hectares < 10 else 1}f} ha", "public open space")
        if rules.plot_area is None
        else (f"{built.floor_areas.sum():,.0f}", "m² of floor"),
        (
            "–".join(map(str, np.unique([storeys.min(initial=99), built.storeys.max(initial=0)])))
            if len(storeys)
            else "0",
            "storeys",
        ),
        ("–" if built.parking is None else f"{built.parking:,}", "parking spaces"),
    ]
    types, tenures = totals_by(homes["type"]), totals_by(homes["tenure"])
    shares = {name: types[name] for name in (*rules.programme.standards.homes, *types) if name in types}
    shares |= tenures if len(tenures) > 1 else {}
    floors = totals_by(buildings["use"], shapely.area(buildings.shapes) * buildings["storeys"])
    lists = {
        "Homes": [
            (name.replace("_", " "), f"{count:,.0f}  ({count / len(homes):.0%})") for name, count in shares.items()
        ],
        "Other uses": [(name, f"{area:,.0f} m²") for name, area in floors.items() if name != RESIDENTIAL],
    }
    metrics = ["homes"] * rules.programme.is_open
    metrics += ["net_to_gross" if name == "street_per_home" and rules.plot_area else name for name in _METRICS]
    return presented(local, buildings, headlines, lists, metrics)
