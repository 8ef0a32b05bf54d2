"""A study with its site read and its model fitted: everything that can be refused has been."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from townsmith.core.errors import InputError, about, suggest
from townsmith.core.goals import Goals
from townsmith.core.resources import ONE_CORE, Resources
from townsmith.core.running import describe as describe_error
from townsmith.examples import EXAMPLES, write_example
from townsmith.files.gis.layer_reader import Notes
from townsmith.files.gis.site_reading import read_site
from townsmith.models import MODELS
from townsmith.models.model import Prepared
from townsmith.models.site import Site
from townsmith.optimisers.schedules import Schedule, SearchSpec, new_schedule
from townsmith.study.files import StudyFiles
from townsmith.study.founders import decoded_founders, with_founders
from townsmith.study.goals import WithGoals, require_metrics
from townsmith.study.loading import load_study
from townsmith.study.own_evaluator import WithEvaluator
from townsmith.study.schema import SITE_LAYERS, Study


@dataclass(frozen=True, repr=False)
class PreparedStudy:
    study: Study
    """With every default filled in."""
    site: Site | None
    prepared: Prepared
    facts: list[str]
    assumptions: list[str]

    @property
    def crs(self) -> str | None:
        return None if self.site is None else self.site.crs

    @cached_property
    def baseline_design(self) -> Any:
        assert self.prepared.baseline is not None
        return self.prepared.baseline.develop()

    @property
    def goals(self) -> Goals:
        return Goals.of(self.study.objectives)

    def new_schedule(self, lockstep_migration: bool = False) -> Schedule:
        """The study's search, from its start."""
        study, problem = self.study, self.prepared.problem
        with about(study.name):
            founders = decoded_founders(study.optimiser, problem.space)
            spec = SearchSpec(problem, study.optimiser, self.goals, study.seed, study.timeout, founders)
            is_own = study.evaluator is not None or study.model_settings.model_dump()["kind"] not in MODELS
            return new_schedule(replace(spec, lockstep_migration=lockstep_migration, may_give_text=is_own))

    @contextmanager
    def evaluating(self) -> Iterator[None]:
        """For developing and measuring a design in this process, with what the study's `[resources]` provide."""
        provisions = self.study.provisions
        try:
            with provisions.workplace.evaluating():
                yield
        except Exception as error:
            if isinstance(error, InputError) or provisions.resources == Resources():
                raise
            raise InputError(
                f"{self.study.name}: the design could not be developed on this machine: {describe_error(error)}. "
                "Try on one that has what its [resources] ask for."
            ) from error


def open_study(study: str | Path, overrides: Mapping[str, Any] | None, seed: int | None = None) -> PreparedStudy:
    overrides = {**(overrides or {}), **({} if seed is None else {"seed": seed})}
    with study_file(study) as (path, name):
        return prepare_study(load_study(path, overrides, name))


@contextmanager
def study_file(study: str | Path) -> Iterator[tuple[Path, str]]:
    """`study` is a TOML file, a folder with a `study.toml`, or a bundled name. Yields the file, and what to call it."""
    path = Path(study).expanduser()
    if not path.is_file() and study in EXAMPLES:
        with TemporaryDirectory() as folder:
            yield write_example(str(study), Path(folder)), str(study)
        return
    if (path / "study.toml").is_file():
        path /= "study.toml"
    if not path.is_file():
        beside = [str(other) for other in path.parent.glob("*.toml")]
        raise InputError(
            f"{study}: there is no such study file or bundled study. {suggest(str(study), [*EXAMPLES, *beside])}"
        )
    yield path, str(path)


def prepare_study(study: Study) -> PreparedStudy:
    with about(study.name):
        site, notes = (
            (None, Notes()) if study.site is None else read_site(study.site, study.folder, study.model.site_layers)
        )
        settings = study.model_settings
        if study.model.wanting is not None:
            features = (study.optimiser.features_and_bins or [()])[0]
            settings = study.model.wanting(settings, [*study.objectives, *study.constraints, *features])
        if study.model.read_inputs is not None:
            settings = study.model.read_inputs(
                site, settings, StudyFiles(study.folder, study.plugins, site.crs if site else None)
            )
        with study.provisions.workplace.evaluating(set_up=False):
            prepared = study.model.prepare(site, settings)
    if study.evaluator is not None:
        prepared = replace(prepared, problem=WithEvaluator(prepared.problem, prepared.draw, study.evaluator[1]))
    with about(study.name):
        study = replace(study, optimiser=with_founders(study.optimiser, study.folder))
        prepared = _held_to_goals(prepared, study)
    facts = [*notes.facts, *prepared.facts, *([f"Your code: {', '.join(study.code)}."] if study.code else [])]
    facts += _needs(study.provisions.resources, study.provisions.workplace.files)
    assumptions = [*notes.assumptions, *_unused_layers(study), *prepared.assumptions, *study.assumptions]
    assumptions += study.optimiser.idle_settings()
    brief = PreparedStudy(replace(study, model_settings=prepared.settings), site, prepared, facts, assumptions)
    brief.new_schedule()
    return brief


def _held_to_goals(prepared: Prepared, study: Study) -> Prepared:
    search, features = study.optimiser, list((study.optimiser.features_and_bins or [()])[0])
    named: dict[str, Any] = {
        "objectives": study.objectives,
        "constraints": study.constraints,
        "optimiser.features": features,
    }
    for key, names in named.items():
        require_metrics(key, names, prepared.problem.metrics)
    facts, notes = [f"Founders from another run: {len(search.founders or ())}."] * bool(search.founders), []
    if len(study.objectives) > 1 and not search.weighs_several:
        first = next(iter(study.objectives))
        notes.append(f'"{search.kind}" follows only the first objective, {first}. "nsga2" weighs them all.')
    problem = prepared.problem
    if any(named.values()):
        problem = WithGoals(problem, Goals.of(study.objectives), study.constraints, features)
    return replace(
        prepared, problem=problem, facts=[*prepared.facts, *facts], assumptions=[*prepared.assumptions, *notes]
    )


def _needs(resources: Resources, files: Mapping[str, bytes]) -> list[str]:
    facts = [] if resources.demand == ONE_CORE else [f"Each evaluation has {resources.demand}."]
    if files:
        names = ", ".join(list(files)[:8]) + f" and {len(files) - 8:,} more" * (len(files) > 8)
        facts.append(f"Sent to each worker: {names} ({sum(map(len, files.values())) / 1e6:,.1f} MB).")
    return facts


def _unused_layers(study: Study) -> list[str]:
    unused = [name for name in SITE_LAYERS if name not in study.model.site_layers and getattr(study.site, name, None)]
    return [f"site.{name} is not used by this kind of model." for name in unused]


def describe(facts: list[str], assumptions: list[str]) -> str:
    sections = {"Read": facts, "Assumed": assumptions}
    return "\n".join("\n  ".join([heading, *lines]) for heading, lines in sections.items() if lines)
