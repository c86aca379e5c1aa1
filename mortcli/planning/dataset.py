"""The data that a spec asks for, read and checked against the request."""

from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from mortcli.data.anchor_cells import doubt_anchor_cells
from mortcli.data.selection import describe_holes, select_ages, select_years
from mortcli.data.series import Sample, Series
from mortcli.data.surface import Surface
from mortcli.diagnostics import Diagnostic
from mortcli.errors import FitError, InputError, option
from mortcli.fitting.filling import fill_missing
from mortcli.models.family import Recipe
from mortcli.parallel.runner import Runner
from mortcli.planning.data_files import data_record, named_files, shared_read_options
from mortcli.readers.mortality.plausibility import implausible
from mortcli.readers.mortality.sources import Reader, keep_populations
from mortcli.runs.manifest import InputRecord
from mortcli.spec.data_keys import DataSpec
from mortcli.spec.document import Key
from mortcli.spec.loading import Loaded
from mortcli.spec.valuation_keys import ClosureSpec
from mortcli.wording import spans


@dataclass(frozen=True)
class Dataset:
    series: list[Series]
    surfaces: list[Surface]  # each series over all its years
    inputs: list[InputRecord]
    diagnostics: list[Diagnostic]
    _samples: dict[tuple[str, bool], Sample] = field(default_factory=dict, init=False)

    @property
    def has_exposures(self) -> bool:
        return all(surface.exposures is not None for surface in self.surfaces)

    @property
    def by_series(self) -> dict[tuple[str, str], Surface]:
        return {(surface.population, surface.sex): surface for surface in self.surfaces}

    def sample(self, series: Series, recipe: Recipe) -> Sample:
        """What that model is given to fit: one series, and the others too if it pools them."""
        peers = tuple(self.series) if recipe.pools else ()
        # Models share a sample, which then fills and expands its data only once.
        return self._samples.setdefault((series.raw.name, recipe.pools), Sample(series, peers))


def load_dataset(loaded: Loaded, runner: Runner | None = None, only: list[str] | None = None) -> Dataset:
    """Read and select the spec's data. `only` names the populations that matter, should the source hold them."""
    data = loaded.spec.data
    wanted = [] if [name.lower() for name in data.populations] == ["all"] else data.populations
    reader = Reader(
        shared_read_options(data), data.rate_type, loaded.document.frames, run_all=runner.run_here if runner else None
    )
    paths = named_files(data, loaded.document.folder)
    if not data.hmd and not paths:
        raise InputError(
            f"No data is named. Give a spec with data.hmd{option(', or --hmd FOLDER', '')}. mortcli init writes an "
            "example."
        )
    surfaces = reader.from_hmd(Path(data.hmd), wanted or only or []) if data.hmd else reader.from_files(paths)
    try:
        surfaces = keep_populations(surfaces, wanted) if wanted else surfaces
    except ValueError as error:
        loaded.refuse([(("data", "populations"), str(error))])
    if only:
        surfaces = [surface for surface in surfaces if surface.population in only] or surfaces

    problems: list[tuple[Key, str]] = []
    chosen = _choose_sexes(surfaces, data, problems)
    several = len({surface.population for surface in chosen}) > 1
    # A stored fit keeps the older ages too, so that a later run can anchor on them.
    oldest = max(loaded.spec.closure.anchor_age, ClosureSpec().anchor_age)
    series = [one for surface in chosen if (one := _select(surface, data, several, oldest, problems))]
    loaded.refuse(problems)
    try:
        windows = [one.window() for one in series]
    except FitError as error:
        raise InputError(str(error)) from error
    loaded.refuse(
        [
            (("data",), f"{empty.name} has no weighted cells in the ages and years chosen")
            for empty in windows
            if not empty.weights.any()
        ]
    )

    warnings = [Diagnostic.warning("data-file", line) for line in reader.warnings]
    warnings += [Diagnostic.remark("missing-cells", line) for window in windows for line in describe_holes(window)]
    for surface, window in zip(chosen, windows, strict=True):
        all_ages = surface.between_years(*window.years[[0, -1]].tolist())
        warnings += [Diagnostic.warning("implausible-data", line) for line in implausible(all_ages, window)]
        doubts = doubt_anchor_cells(all_ages, window.last_age, loaded.spec.closure.anchor_age)
        warnings += [Diagnostic.warning("implausible-data", line) for line in doubts]
        held, (first, last) = (window.years[0], window.years[-1]), data.years
        if several and data.given("years") and held != (first or held[0], last or held[1]):
            warnings.append(
                Diagnostic.remark(
                    "fewer-years",
                    f"{window.population} has only {spans(window.years)} of data.years, and those are used.",
                )
            )
    if strays := [year for year in data.year_weights if not any(year in surface.years for surface in chosen)]:
        warnings.append(
            Diagnostic.remark(
                "unused-setting", f"data.year_weights names {spans(strays)}, which the data does not have."
            )
        )
    warnings += [
        Diagnostic.warning(
            "last-year-underweighted",
            f"data.year_weights gives earlier years more weight than {window.years[-1]}, which it does not name, so "
            f"that year counts only {window.year_presence[-1]:.0%} in the forecast. Name it, or scale the weights to "
            "end at 1.",
        )
        for window in windows
        if 0 < window.year_presence[-1] < 1 and window.years[-1] not in data.year_weights
    ]
    return Dataset(
        series, windows, [data_record(table) for table in reader.tables.values()], list(dict.fromkeys(warnings))
    )


def _choose_sexes(surfaces: list[Surface], data: DataSpec, problems: list[tuple[Key, str]]) -> list[Surface]:
    chosen = []
    for population in dict.fromkeys(surface.population for surface in surfaces):
        held = {surface.sex: surface for surface in surfaces if surface.population == population}
        if list(held) == [""]:  # the file does not say, so the spec may
            sex = data.sex[0] if data.given("sex") and len(data.sex) == 1 else "total"
            held = {sex: replace(held[""], sex=sex)}
        held = {sex: surface for sex, surface in held.items() if sex and surface.weights.any()}
        if not held:
            problems.append((("data",), f"{population} has no usable cells. Check that its files hold values"))
        elif data.given("sex") and (absent := [sex for sex in data.sex if sex not in held]):
            problems.append(
                (("data", "sex"), f"{population} has {' and '.join(held)}, not {absent[0]}. Choose from those")
            )
        chosen += [held[sex] for sex in data.sex if sex in held] or list(held.values())
    return chosen


def _select(
    surface: Surface, data: DataSpec, several: bool, oldest: int, problems: list[tuple[Key, str]]
) -> Series | None:
    expanding, key = data.expand != "none" and surface.is_grouped, "years"
    try:
        surface = surface.between_years(*select_years(surface, data.years, data.given("years"), several))
        key = "ages"
        ages = select_ages(surface, data.ages, data.given("ages"), whole_groups=not expanding)
    except ValueError as error:
        problems.append((("data", key), str(error)))
        return None
    # Interpolation needs the neighbouring groups, so those are cut only afterwards.
    raw = surface if expanding else surface.keeping_older(*ages, oldest)
    fill = None if data.fill.method == "none" else partial(fill_missing, data.fill.ages, data.fill.years)
    return Series(raw, (*ages, oldest), data.year_weights, data.expand, fill)
