"""Spares the drawing that ends a run, which often takes longer than its search."""

from contextlib import contextmanager

import pytest

from townsmith.render import outputs


@contextmanager
def undrawn():
    """Runs in this process leave their pictures and reports empty. It also serves as a test's decorator.

    Their GeoPackages and GeoTIFFs are written as ever, and so is whatever `export` or `report` is asked for.
    It is for runs of a kind that another test draws.
    """
    bytes_of = outputs.bytes_of

    def unless_a_picture(export, suffix):
        return b"" if suffix in (".png", ".gif") else bytes_of(export, suffix)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(outputs, "bytes_of", unless_a_picture)
        patch.setattr(outputs, "run_report", lambda *_, **__: "")
        yield
