"""A study with its site read and its model fitted: everything that can be refused has been."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cached_property
from itertools import chain

from townsmith.core.criteria import StudyCriteria
from townsmith.core.errors import InputError, about, suggest
from townsmith.core.evaluator import Evaluator
from townsmith.core.failures import describe as describe_error
from townsmith.core.goals import Goals
from townsmith.core.inputs import InputLayer
from townsmith.core.layers import Layer, Raster
from townsmith.core.pipeline import Pipeline, space_of
from townsmith.core.plan import Plan, spec_of, specs_in
from townsmith.core.presentation import PRESENTATION
from townsmith.core.protocols import Problem, SeedOnly
from townsmith.core.repeats import SkippingRepeats
from townsmith.core.resources import ONE_CORE, Resources
from townsmith.core.site import Site
from townsmith.core.stage import Stage
from townsmith.core.style import Style, Styles
from townsmith.evaluators import EVALUATORS
from townsmith.evaluators.from_shapes import NEIGHBOURS
from townsmith.files.inputs.open_land import DISTANT_PARKS
from townsmith.files.inputs.reader import FROM_OSM, Notes
from townsmith.files.site_reading import read_site
from townsmith.models import MODELS
from townsmith.models.abilities import KnowsRepeats
from townsmith.models.model import Model
from townsmith.optimisers.schedules import Schedule, SearchSpec, new_schedule
from townsmith.optimisers.settings import OptimiserSettings
from townsmith.study.assembly import stages_for
from townsmith.study.context import StudyFiles
from townsmith.study.founders import decoded_founders
from townsmith.study.loading import optimiser_settings
from townsmith.study.measures import Chosen, choose_evaluators, is_evaluator, registered_metrics
from townsmith.study.plain_code import PlainModel
from townsmith.study.plugins import users_code
from townsmith.study.schema import Study


@dataclass(frozen=True, repr=False)
class PreparedStudy:
    """All that a run, an export or a check works from."""

    study: Study
    """With every default filled in."""
    site: Site | None
    model: Model
    pipeline: Pipeline
    """Whole, for drawing."""
    problem: Pipeline
    """The part of it that goes to the workers."""
    styles: Styles
    facts: list[str]
    assumptions: list[str]

    @property
    def crs(self) -> str | None:
        """The site's, if it has one."""
        return None if self.site is None else self.site.crs

    @cached_property
    def baseline_plan(self) -> Plan:
        """Of a model that has a baseline."""
        assert self.model.baseline is not None
        with about(self.study.name), users_code("the model's baseline", self.study.model):
            return self.pipeline.complete(self.model.baseline.layers())

    @property
    def goals(self) -> Goals:
        """Its objectives."""
        return Goals.of(self.study.objectives)

    @property
    def has_own_code(self) -> bool:
        """Whether its model, or any of its evaluators, is not ours."""
        study = self.study
        return study.kind not in MODELS or bool(study.evaluator or study.measures.tables.keys() - EVALUATORS.keys())

    @property
    def can_draw(self) -> bool:
        """Whether its model adds any shapes or maps to those of the site."""
        added = (spec_of(key) for stage in self.model.stages for key in stage.adds)
        return any(spec.holds in (Layer, Raster) for spec in added)

    @property
    def can_show_a_plan_at_once(self) -> bool:
        """Whether its baseline has a sheet for a client, and takes only a moment to make and measure."""
        is_presented = any(PRESENTATION in stage.adds for stage in self.model.stages)
        return is_presented and self.model.quick and self.model.baseline is not None and not self.has_own_code

    def new_schedule(self, lockstep_migration: bool = False) -> Schedule:
        """The study's search, from its start."""
        study, problem = self.study, self._problem_for_a_search()
        with about(study.name):
            founders = decoded_founders(study.optimiser, problem.space)
            spec = SearchSpec(problem, study.optimiser, self.goals, study.seed, study.timeout, founders)
            return new_schedule(replace(spec, lockstep_migration=lockstep_migration, may_give_text=self.has_own_code))

    def _problem_for_a_search(self) -> Problem:
        """A user's evaluator may read anything, or draw random numbers, so it sees every design."""
        if isinstance(self.model, KnowsRepeats) and not self.has_own_code:
            return SkippingRepeats(self.problem, self.model.identity_of)
        return self.problem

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


def site_of(study: Study) -> tuple[Site | None, Notes]:
    """Read from its files, if it has one."""
    if study.site is None:
        return None, Notes()
    wanted = [layer for layer in study.model.inputs if isinstance(layer, str)]
    wanted += ["traffic"] if any("traffic" in each.inputs for each in study.measures.classes) else []
    wanted += [DISTANT_PARKS] if "access" in study.measures.makers else []
    return read_site(study.site, study.folder, wanted, study.declared_inputs)


def prepare_study(study: Study, read: tuple[Site, Notes] | None = None) -> PreparedStudy:
    """Read its site unless one is given, fit its model, and prepare its evaluators. Raises `InputError`."""
    with about(study.name):
        site, notes = read or site_of(study)
        _require_inputs(study, study.model)
        context = StudyFiles(study.folder, study.plugins, None if site is None else site.crs, study.wanted)
        with study.provisions.workplace.evaluating(set_up=False):
            with users_code(f'model.kind "{study.kind}"', study.model):
                model = study.model(site, study.model_settings, context)  # type: ignore[arg-type]
            pipeline, chosen = pipeline_of(model.stages, model.evaluators, study, model, site)
        _require_metrics(study, pipeline)
        study = _completed(study, model, pipeline, chosen)
    evaluators = list(chosen.by_key.values())
    site = None if site is None else _without_idle_traffic(site, study, evaluators)
    facts = [*notes.facts, *model.facts, *(fact for each in evaluators for fact in each.facts)]
    facts += _study_facts(study, chosen)
    assumptions = [*notes.assumptions, *_unused_layers(study, evaluators), *model.assumptions]
    assumptions += dict.fromkeys(line for each in evaluators for line in each.assumptions)
    assumptions += [*chosen.assumptions, *_unweighed(study), *study.assumptions, *study.optimiser.idle_settings()]
    styles = styles_of(study, model, evaluators)
    prepared = PreparedStudy(study, site, model, pipeline, pipeline.for_measuring(), styles, facts, assumptions)
    prepared.new_schedule()
    return prepared


def _without_idle_traffic(site: Site, study: Study, evaluators: Iterable[Evaluator]) -> Site:
    """It is read in case a metric's name turns noise on. If the user's own code gives that, the site is as it was."""
    is_given = study.site is not None and "traffic" in study.site.sources()
    if "traffic" not in site or is_given or any("traffic" in each.inputs for each in evaluators):
        return site
    layers = {spec: site[spec] for spec in specs_in(site) if spec.name != "traffic"}
    return Site(site.boundary, layers, site.latitude, site.north, site.crs)


def pipeline_of(
    stages: Sequence[Stage], own: Sequence[Evaluator | str], study: Study, model: Model, site: Site | None
) -> tuple[Pipeline, Chosen]:
    """Some of a model's stages and evaluators, with the study's further evaluators and its criteria."""
    named = (study.measures.makers[name] for name in (*study.measures.tables, *study.measures.last))
    _require_inputs(study, *filter(is_evaluator, named))
    chosen = choose_evaluators(own, model.measures, study.measures, study.wanted, site, study.plugins)
    _require_inputs(study, *map(type, chosen.by_key.values()))
    with about(f'model.kind "{study.kind}"'):
        space = space_of(stage for stage in stages if isinstance(stage, Stage))
    stages = stages_for(stages, chosen.by_key, site, study.declared_inputs)
    features = list((study.optimiser.features_and_bins or [()])[0])
    criteria = StudyCriteria(Goals.of(study.objectives), study.constraints, features) if study.wanted else None
    return Pipeline(space, stages, list(chosen.by_key.values()), criteria, len(own) if model.quick else 0), chosen


def styles_of(study: Study, model: Model, evaluators: Iterable[Evaluator]) -> Styles:
    """The model's come before those of the evaluators and the input layers."""
    styles = {layer.name: layer.style for layer in study.declared_inputs if layer.style is not None}
    if not isinstance(model, PlainModel):
        styles["site"] = Style({"site": "#d9d6cf"})
    styles[NEIGHBOURS] = Style({"neighbours": "#e9e7e2"})
    for own in (*(evaluator.styles for evaluator in evaluators), model.styles):
        styles |= own
    for name, style in styles.items():
        if not (isinstance(style, Style) and isinstance(style.colours, Mapping)):
            raise InputError(
                f'{study.name}: the style of {name} is {style!r:.80}. Write it like Style({{"label": "#81b46a"}}).'
            )
    return styles


def _require_inputs(study: Study, *readers: type[Model] | type[Evaluator]) -> None:
    given = {} if study.site is None else study.site.sources()
    for layer in chain.from_iterable(reader.inputs for reader in readers):
        if isinstance(layer, InputLayer) and layer not in study.declared_inputs:
            raise InputError(f"one of the model's evaluators reads site.{layer.name}. List that in its own inputs too.")
        if isinstance(layer, InputLayer) and layer.required and layer.name not in given:
            example = f'{layer.name} = "{layer.name}.{"tif" if layer.geometry == "raster" else "gpkg"}"'
            raise InputError(f"site.{layer.name} is missing. Add it under [site], such as {example}. {layer.meaning}")


def _require_metrics(study: Study, pipeline: Pipeline) -> None:
    if pipeline.metrics is None:
        return
    has_fitness = any(metric.name == "fitness" for each in pipeline.evaluators for metric in each.metrics or ())
    known = [*(["fitness"] if has_fitness else []), *pipeline.metrics]
    features = (study.optimiser.features_and_bins or [()])[0]
    named: dict[str, Iterable[str]] = {
        "objectives": study.objectives,
        "constraints": study.constraints,
        "optimiser.features": features,
    }
    for key, names in named.items():
        for name in (name for name in names if name not in known):
            others = get_close_matches(name, registered_metrics() - {name}, cutoff=0.8)
            reasons = [line for each in pipeline.evaluators if each.gives(name) for line in each.assumptions[-1:]]
            hint = " ".join(reasons) or suggest(name, [*known, *others])
            raise InputError(f'{key} names "{name}", which this study does not measure. {hint}')
    if not (has_fitness or study.objectives):
        raise InputError(
            "no evaluator lists a metric called fitness, so there is nothing to search for. Add [objectives], with "
            f'"max" or "min" for any of: {", ".join(known) or "the metrics of a table under [measures]"}.'
        )


def _completed(study: Study, model: Model, pipeline: Pipeline, chosen: Chosen) -> Study:
    """With the defaults that were known only once the model was fitted."""
    search = study.optimiser
    suited = study.model.default_search(study.site.sources() if study.site else (), study.model_settings.model_dump())
    if isinstance(pipeline.space, SeedOnly) and "kind" not in {*suited, *study.optimiser_keys}:
        common = search.model_dump(include=set(OptimiserSettings.model_fields), exclude_unset=True)
        search = optimiser_settings(common | {"kind": "random"})
    settings = study.model_settings if model.settings is None else model.settings
    if not isinstance(settings, type(study.model_settings)):
        raise InputError(f'model.kind "{study.kind}" has replaced its settings. Use settings.model_copy(update=...).')
    offered = [name for name in study.measures.offered if name not in chosen.tables]
    built_on = {name: type(chosen.by_key[f"measures.{name}"]) for name in chosen.tables.keys() - study.measures.makers}
    makers = {**study.measures.makers, **built_on}
    measures = replace(study.measures, tables=chosen.tables, offered=offered, makers=makers)
    return replace(study, model_settings=settings, optimiser=search, measures=measures)


def _study_facts(study: Study, chosen: Chosen) -> list[str]:
    facts = []
    for name in (*study.measures.tables, *study.measures.last):
        evaluator = chosen.by_key.get(f"measures.{name}") or chosen.by_key.get(f'evaluator "{name}"')
        if evaluator is not None and evaluator.metrics:
            facts.append(f"Measured by {name}: {', '.join(metric.name for metric in evaluator.metrics)}.")
    if study.kind not in MODELS and not issubclass(study.model, PlainModel):
        own = [each for key, each in chosen.by_key.items() if key.startswith("the model's")]
        names = [metric.name for each in own for metric in each.metrics or ()]
        facts.insert(0, f"Model: {study.kind}" + (f", which measures {', '.join(names)}." if names else "."))
    if study.optimiser.founders:
        facts.append(f"Founders from another run: {len(study.optimiser.founders)}.")
    if study.code:
        facts.append(f"Your code: {', '.join(study.code)}.")
    return facts + _needs(study.provisions.resources, study.provisions.workplace.files)


def _unweighed(study: Study) -> list[str]:
    if len(study.objectives) < 2 or study.optimiser.weighs_several:
        return []
    first = next(iter(study.objectives))
    return [f'"{study.optimiser.kind}" follows only the first objective, {first}. "nsga2" weighs them all.']


def _needs(resources: Resources, files: Mapping[str, bytes]) -> list[str]:
    facts = [] if resources.demand == ONE_CORE else [f"Each evaluation has {resources.demand}."]
    if files:
        names = ", ".join(list(files)[:8]) + (f" and {len(files) - 8:,} more" if len(files) > 8 else "")
        facts.append(f"Sent to each worker: {names} ({sum(map(len, files.values())) / 1e6:,.1f} MB).")
    return facts


def _unused_layers(study: Study, evaluators: Iterable[Evaluator]) -> list[str]:
    read = [*study.model.inputs, *(layer for evaluator in evaluators for layer in evaluator.inputs)]
    used = {"boundary", *(layer if isinstance(layer, str) else layer.name for layer in read)}
    used |= {"water"} if "obstacles" in used else set()
    used |= {"osm"} if used.intersection(FROM_OSM) else set()
    unused = [name for name in (study.site.sources() if study.site else ()) if name not in used]
    return [f"site.{name} is not used by this kind of model." for name in unused]


def describe(facts: list[str], assumptions: list[str]) -> str:
    """What `check` prints."""
    sections = {"Read": facts, "Assumed": assumptions}
    return "\n".join("\n  ".join([heading, *lines]) for heading, lines in sections.items() if lines)
