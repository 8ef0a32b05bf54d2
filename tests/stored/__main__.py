import sys
import zipfile
from pathlib import Path
from tempfile import TemporaryDirectory

import townsmith
from tests.stored import HERE, STUDIES
from townsmith.store.run_folder import FORMAT_VERSION

PICTURES = ("best.", "report.", "ensembles")

if __name__ == "__main__":
    (target := HERE / f"format-{FORMAT_VERSION}").mkdir()
    with TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or STUDIES:
            study, overrides = STUDIES[name]
            townsmith.run(study, Path(scratch, name), workers=0, overrides=overrides | {"optimiser.generations": 2})
        if not sys.argv[1:]:
            small = {"optimiser.population": 4, "optimiser.generations": 2, "optimiser.islands": 2}
            kinds = {"optimiser.kind": ["ga", "nsga2"]}
            townsmith.sweep("regeneration", Path(scratch, "sweep"), vary=kinds, seeds=1, workers=0, overrides=small)
        for folder in Path(scratch).iterdir():
            with zipfile.ZipFile(target / f"{folder.name}.zip", "w", zipfile.ZIP_DEFLATED) as archive:
                for path in sorted(folder.rglob("*")):
                    if path.is_file() and not (name := str(path.relative_to(folder))).startswith(PICTURES):
                        archive.write(path, name)
