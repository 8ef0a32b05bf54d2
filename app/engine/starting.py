"""Makes a folder ready for a run: a new one, or one that is to be carried on."""

import sys
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace
from numbers import Integral
from pathlib import Path

from townsmith.core.errors import InputError
from townsmith.core.phrases import counted
from townsmith.core.resources import ONE_CORE
from townsmith.core.shell_commands import quoted_path
from townsmith.engine.edits import require_unedited
from townsmith.engine.lifecycle import LazyExecutor, ReadyRun, RunOptions
from townsmith.engine.opening import open_study
from townsmith.files.site_reading import EDITION
from townsmith.optimisers.settings import ENDLESS
from townsmith.store.abstract_store import Store
from townsmith.store.former_site import KEPT_SITE, with_former_site
from townsmith.store.manifest import Manifest, digests_of
from townsmith.store.protection import require_replaceable
from townsmith.store.repair import set_aside_damage
from townsmith.store.resuming import require_same, require_same_contents, store_adjustments
from townsmith.store.run_folder import RunFolder
from townsmith.store.stored_study import StoredStudy, as_begun, open_stored_study, set_limits, stored_study
from townsmith.study.prepared import PreparedStudy, describe


def holds_a_run(store: Store) -> bool:
    """Whether there is a run worth keeping. One that was killed before it had stored its study is not."""
    if store.read("run.json") is None:
        return False
    with suppress(InputError):
        return RunFolder(store).record().status != "starting" or store.read("study.toml") is not None
    return True


def refuse_if_in_use(store: Store, resume: bool) -> None:
    """Raise `InputError` unless the folder is empty or, with `resume`, holds a run."""
    if holds_a_run(store) and not resume:
        raise InputError(
            f"{store.location}: already holds a run, and is left as it is. Name a new folder, or continue with: "
            f"townsmith resume {quoted_path(store.location)}"
        )
    if store.read("run.json") is None and store.names():
        raise InputError(f"{store.location}: is not empty, and is left as it is. Name a new folder for the run.")
    if store.folder is not None and not store.folder.exists():
        require_replaceable(store.folder)


def ready_to_start(
    source: str | Path,
    overrides: Mapping[str, object] | None,
    seed: int | None,
    store: Store,
    options: RunOptions,
    resume: bool,
    workers_first: bool = False,
) -> ReadyRun:
    """Prepare a study, lock a folder, and store the study there.

    With `resume`, a folder that holds this same study is carried on.

    With `workers_first`, an address or resources that may be refused, the workers are up before anything is written.
    """
    refuse_if_in_use(store, resume)
    prepared = open_study(source, overrides, seed)
    if resume and holds_a_run(store):
        prepared = continuing(prepared, store)
    if options.progress:
        print(describe(prepared.facts, prepared.assumptions), end="\n\n", file=sys.stderr)
    study = stored_study(prepared)
    with ExitStack() as lock, ExitStack() as unless_ready:
        workers = unless_ready.enter_context(LazyExecutor(options, prepared.study))
        if workers_first or options.address or prepared.study.provisions.resources.demand != ONE_CORE:
            workers.executor()
        lock.enter_context(store.writing())
        refuse_if_in_use(store, resume)
        ready = ReadyRun(prepared, RunFolder(store), store_study(study, store), options)
        unless_ready.pop_all()
        return ready.take_over(workers, lock.pop_all())


def continuing(prepared: PreparedStudy, store: Store, in_sweep: bool = False) -> PreparedStudy:
    """The user's study, with the site and the defaults of the release that began the run in a store."""
    sited = with_former_site(prepared, RunFolder(store))
    begun = as_begun(sited, RunFolder(store), in_sweep)
    study = replace(begun.study, input_paths=prepared.study.input_paths)
    return replace(begun, study=study, assumptions=[*begun.assumptions, *([] if sited is prepared else [KEPT_SITE])])


def ready_to_resume(
    folder: RunFolder, generations: int | None, options: RunOptions, trust_code: bool, overrides: Mapping[str, object]
) -> ReadyRun:
    """Lock a run's folder, and open its study.

    `generations` replaces the run's limits, and `overrides` its timeout or resources.
    """
    location = folder.store.location
    if generations is not None:
        if isinstance(generations, bool) or not isinstance(generations, Integral) or generations > ENDLESS:
            raise InputError(f"{location}: --generations is {generations!r}. Give a whole number up to {ENDLESS:,}.")
        generations = int(generations)
    with ExitStack() as lock, ExitStack() as unless_ready:
        lock.enter_context(folder.store.writing())
        if not holds_a_run(folder.store):
            raise InputError(f"{location}: stopped before it had stored its study. Repeat the `townsmith run` command.")
        manifest = mended_and_unedited(folder, trust_code, overrides)
        prepared, done = open_stored_study(folder, trust_code, overrides), folder.evaluations.generation_count()
        limits = prepared.study.optimiser.limits()
        if adjusted := stored_study(prepared) if overrides else None:
            require_same_contents(folder, adjusted)
        if generations is not None:
            if generations < max(done, 1):
                raise InputError(
                    f"{location}: has {counted(done, 'generation')}, and --generations is the new total. "
                    f"Give more than {done}."
                )
            limits = {"generations": generations}
        # No change is stored until all that could refuse it has passed it.
        ready = ReadyRun(prepared, folder, limits, options)
        workers = unless_ready.enter_context(LazyExecutor(options, prepared.study))
        if adjusted and prepared.study.provisions.resources.demand != ONE_CORE:
            workers.executor()
        if generations is not None:
            set_limits(folder, limits)
        if adjusted:
            sent = overrides.get("resources.files")
            originals = [Path(name).expanduser().absolute() for name in sent] if isinstance(sent, list | tuple) else []
            store_adjustments(folder, replace(adjusted, originals=originals), manifest)
        unless_ready.pop_all()
        return ready.take_over(workers, lock.pop_all())


def mended_and_unedited(folder: RunFolder, trust_code: bool, overrides: Mapping[str, object] | None = None) -> Manifest:
    """Before any run is carried on: set its damaged files aside, and refuse it if its study has been edited.

    The caller must be its writer. Returns its manifest, which is stored if it had none.
    """
    if (stored := Manifest.read(folder.store)) is None:
        # Its rows may be needed to check it.
        set_aside_damage(folder)
    manifest = require_unedited(folder, trust_code, overrides)
    if stored is None:
        manifest.write(folder.store)
    else:
        set_aside_damage(folder)
    return manifest


def store_study(
    study: StoredStudy, store: Store, begun_in_format: int | None = None, edition: int = EDITION
) -> dict[str, float]:
    """Store a study, or see that it is the one stored. Returns the limits that it now has.

    A seed that is added to a sweep has the format and the readers' edition that its case began with.
    """
    folder, limits = RunFolder(store), dict(study.limits)
    if not holds_a_run(store):
        folder.begin(study.record, begun_in_format)
        folder.write_metrics(study.metrics)
        manifest = Manifest(study.files["study.toml"].decode(), study.deciding["site data"], digests_of(study.files))
        replace(manifest, edition=edition).with_originals(study.originals, store).write(store)
        for name, data in study.files.items():
            store.write(name, data)
    else:
        require_same(folder, study)
        manifest = mended_and_unedited(folder, trust_code=False)
        require_same_contents(folder, study)
        limits["generations"] = max(limits["generations"], folder.evaluations.generation_count())
        set_limits(folder, limits)
        store_adjustments(folder, study, manifest)
    return limits
