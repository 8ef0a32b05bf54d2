"""Opens a study that the user names: reads it, takes any founders from another run, and fits it to its site."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from townsmith.core.errors import InputError, about
from townsmith.files.confinement import readable
from townsmith.files.text import read_text
from townsmith.optimisers.settings import OptimiserSettings
from townsmith.store.abstract_store import is_remote
from townsmith.store.run_folder import RunFolder
from townsmith.store.selection import best_genomes
from townsmith.study.input_files import files_of_study
from townsmith.study.loading import load_study, study_file, study_values
from townsmith.study.prepared import PreparedStudy, prepare_study


def open_study(study: str | Path, overrides: Mapping[str, object] | None, seed: int | None = None) -> PreparedStudy:
    """From a TOML file, a folder with a `study.toml`, or a bundled name. Raises `InputError`."""
    overrides = {**(overrides or {}), **({} if seed is None else {"seed": seed})}
    with study_file(study) as (path, name):
        loaded = load_study(path, overrides, name)
        with about(name):
            search = _with_founders(loaded.optimiser, loaded.folder)
        prepared = prepare_study(replace(loaded, optimiser=search))
        # A bundled study's files are written afresh each time.
        return prepared if name != str(path) else _with_input_paths(prepared, path, overrides)


def _with_input_paths(prepared: PreparedStudy, path: Path, overrides: Mapping[str, object]) -> PreparedStudy:
    study = prepared.study
    sources = [each for source in (study.site.sources().values() if study.site else ()) for each in source.paths()]
    named = files_of_study(path, study_values(read_text(path), overrides), sources)
    paths = (*named, *study.plugins.paths, *study.provisions.code_paths)
    return replace(prepared, study=replace(study, input_paths=paths))


def _with_founders(settings: OptimiserSettings, folder: Path) -> OptimiserSettings:
    """The genomes take the place of the path, so that the new run stands alone."""
    if settings.start_from is None:
        return settings
    with about("optimiser.start_from"):
        if is_remote(settings.start_from):
            raise InputError("is a network address. Copy the run to this machine, and give its folder.")
        path = folder / os.path.expanduser(settings.start_from.replace("\\", "/"))
        source = RunFolder.existing(readable(settings.start_from, path, folder))
        everyone = settings.population * settings.islands
        genomes = best_genomes(source, min(settings.start_count or max(everyone // 4, 1), everyone))
    return settings.model_copy(update={"founders": genomes, "start_from": None, "start_count": None})
