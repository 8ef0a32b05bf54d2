"""Small runs as they were stored. They are never remade: every later release must open them.

A new format gets a new folder: `python -m tests.stored [NAME...]`. continued.json describes the tables that the
release of format 2 gave when it carried some of them on to seven generations. ledger-1.zip is a ledger of format 1.
"""

import zipfile
from pathlib import Path

HERE = Path(__file__).parent
STUDIES = {
    "massing": ("quayside", {"model.street_steps": 2, "model.parcel_size": 90, "optimiser.population": 12}),
    "neat": ("waterfront", {"optimiser.population": 6, "optimiser.elitism": 1}),
    "islands": ("regeneration", {"optimiser.population": 6, "optimiser.islands": 2, "optimiser.migration_interval": 1}),
    "steady": (
        "waterfront-tuned",
        {"optimiser.population": 6, "optimiser.schedule": "steady", "optimiser.in_flight": 4},
    ),
    "streets": ("suburb", {"model.cycles": 30, "model.temperature": [0.1, 0.5], "optimiser.population": 2}),
    "landscape": ("farmland", {"optimiser.population": 2}),
    "regeneration": ("regeneration", {"optimiser.population": 6}),
    "growth": ("city", {"model.years": 12, "model.ensemble": 2, "optimiser.population": 3}),
    "masterplan": ("corner-plot", {"optimiser.population": 4}),
}


def unpacked(archive, folder):
    with zipfile.ZipFile(HERE / archive) as file:
        file.extractall(folder)
    return folder
