"""Packs a page's words, styles, scripts and data into one file."""

import base64
import gzip
from collections.abc import Mapping
from datetime import UTC, datetime
from functools import cache
from importlib.resources import files

import jinja2

from townsmith.core.exact_json import Json, finite_json

_MOST_BYTES = 14_200_000
"""Words, figures and our own scripts take well under the rest."""
SHARED_SCRIPTS = (
    *("elements.js", "scores.js", "plan.js", "origins.js", "mesh.js", "model.js", "viewer.js"),
    *("figures.js", "charts.js", "parallel.js", "explorer.js"),
)
"""Those that the studio loads too, in order."""


def packed_page(context: Mapping[str, object], data: dict[str, Json] | None) -> str:
    """`context` is what the template says, and `data` what the scripts draw. With none, there are no scripts."""
    scripts = [] if data is None else [plotly_script(), *map(asset, (*SHARED_SCRIPTS, "page.js"))]
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return environment.from_string(asset("page.html")).render(
        **context, style=page_style(), scripts=scripts, data=data and compressed(data), now=datetime.now(UTC)
    )


def room_beside(data: object) -> int:
    """The bytes of drawings that a page with this other data has room for, if it is to stay under 15 MB."""
    return _MOST_BYTES - len(plotly_script()) - len(compressed(data))


def compressed(value: object) -> str:
    """As base64, which no name in it can break out of."""
    return base64.b64encode(gzip.compress(finite_json(value).encode(), 5, mtime=0)).decode()


def asset(name: str) -> str:
    """A file in `page/`."""
    return (files("townsmith.render.reports") / "page" / name).read_text("utf-8")


def page_style() -> str:
    """The styles of the views, and then those of the page round them."""
    return asset("views.css") + asset("page.css")


@cache
def plotly_script() -> str:
    """From the installed package."""
    return (files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8").replace("</script", "<\\/script")
