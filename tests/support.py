"""Synthetic data with known parameters, and access to the real data."""

import os
import subprocess
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import mortcli
from mortcli.cli.app import app
from mortcli.data.series import Sample
from mortcli.data.surface import Surface
from mortcli.models import catalogue
from mortcli.readers.mortality.sources import Reader
from mortcli.settings.forecast_settings import ForecastSettings
from mortcli.settings.model_options import ModelOptions
from mortcli.solvers.declaration import evaluate_loadings
from mortcli.solvers.links import LINKS
from mortcli.solvers.parameters import Parameters
from mortcli.tables.data_frames import EXACT_FLOATS

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
EXAMPLE = ROOT / "data" / "SYN"
POPULATIONS = [
    "AUS",
    "BEL",
    "BGR",
    "CAN",
    "FIN",
    "FRATNP",
    "GBRTENW",
    "GBRTENW_2020",
    "ISL",
    "ITA",
    "JPN",
    "LVA",
    "NLD",
    "SWE",
    "USA",
]
COMMAND = [sys.executable, "-m", "mortcli"]
ONE_JOB = ["--jobs", "1"]
QUICK = ["--set", "second_opinion=false", *ONE_JOB]  # the flags for what `quick_project` does


def require(condition, reason):
    if not condition:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@cache
def _population(name):
    return {surface.sex: surface for surface in Reader().from_hmd(SHARED / "hmd" / name)}


def real(name, sex, ages=(60, 89), years=(1950, 2019)):
    return _population(name)[sex].between_ages(*ages).between_years(*years)


def recipe(name, **settings):
    options = ModelOptions(**{key: settings.pop(key) for key in ModelOptions.model_fields if key in settings})
    return catalogue.recipe(name, options=options, **settings)


def fitted(surface, name, peers=(), **settings):
    fit = recipe(name, **settings).fit(Sample.of(surface, peers))
    assert fit.converged, fit.convergence_failure
    return fit


def forecaster_of(fit, **settings):
    return replace(fit, recipe=replace(fit.recipe, forecast=ForecastSettings(**settings))).forecaster()


def true_parameters(name, ages, n_years, rng):
    """Parameters of a catalogue model that meet its constraints, with a trendless cohort index."""
    model, x = recipe(name).model, np.linspace(0, 1, len(ages))
    b, c = (evaluate_loadings(terms, ages.astype(float)) for terms in (model.period, model.cohort))
    if model.has_free_period_loading:
        b[0] = (1.4 - 0.8 * x) / (1.4 - 0.8 * x).sum()
    if model.has_free_cohort_loading:
        c[0] = (0.7 + x * (1 - 0.4 * x)) / (0.7 + x * (1 - 0.4 * x)).sum()
    if model.pivoted:
        c[0] = 100 - ages
    k = np.cumsum(rng.normal(0, 0.015, (len(b), n_years)), axis=1)
    k[0] -= 0.015 * np.arange(n_years)
    k = (k - k.mean(axis=1, keepdims=True)) / np.abs(b).mean(axis=1, keepdims=True)
    born = np.linspace(-1, 1, len(ages) + n_years - 1)
    g = 0.04 * np.sin(7 * born) + rng.normal(0, 0.01, (len(c), len(born)))
    basis = np.vander(born, 2 if model.has_ridge else max(model.zero_moments, 1))
    g = (g - g @ basis @ np.linalg.pinv(basis)) / np.abs(c).mean(axis=1, keepdims=True)
    if not model.intercept:
        k[:2] += [[-3.5], [0.1]]
    return Parameters(model.intercept * (-3.5 + 0.1 * (ages - ages.mean())), b, k, c, g)


def surface_from_counts(population, sex, ages, years, deaths, exposures):
    """A surface of single ages."""
    usable = np.isfinite(deaths) & (exposures > 0)
    return Surface(
        population=population,
        sex=sex,
        ages=ages,
        widths=np.ones_like(ages),
        years=years,
        rates=np.divide(deaths, exposures, out=np.full(deaths.shape, np.nan), where=usable),
        weights=usable * 1.0,
        filled=np.zeros(deaths.shape, dtype=bool),
        deaths=deaths,
        exposures=exposures,
    )


def mgf(law, t):
    return float(np.exp(law.log_mgf(t)))


def mgf_domain(law):
    """Where a law's moment-generating function is finite."""
    return (-law.alpha - law.beta, law.alpha - law.beta) if law.name in ("vg", "nig") else (-np.inf, np.inf)


def simulate(name="rh", seed=1, exposure=1e5, n_ages=20, n_years=30, noise=True, errors=0.0):
    """A surface and the parameters behind it. `errors` are added to the predictor."""
    rng = np.random.default_rng(seed)
    ages, years = 60 + np.arange(n_ages), 1980 + np.arange(n_years)
    truth, model = true_parameters(name, ages, n_years, rng), recipe(name).model
    rates = LINKS[model.link].to_rate(truth.predictor() + errors)
    exposures = np.full(rates.shape, float(exposure))
    if model.likelihood == "binomial":
        q = -np.expm1(-rates)
        rates = q / (1 - q / 2)
    deaths = rng.poisson(exposures * rates) * 1.0 if noise else exposures * rates
    return surface_from_counts("ABC", "male", ages, years, deaths, exposures), truth


def structural_truth(system, years, rng):
    """ln m by (row, year), drawn from a structural system. The level starts on its standard curve."""

    def root(covariance):
        """The symmetric one, since the signs of eigenvectors differ between processors."""
        variances, directions = np.linalg.eigh(covariance)
        return directions * np.sqrt(variances.clip(0)) @ directions.T

    def draw(scale):
        return scale @ rng.standard_normal(len(scale))

    shock, innovation = root(system.shock + system.cell_variance * np.eye(len(system.shock))), root(system.innovation)
    state, logs = draw(root(system.first_covariance)), []
    state[system.blocks["level"]] = system.level(system.first_mean)
    for _ in range(years):
        logs.append(system.design @ state + draw(shock))
        state = system.transition @ state + system.drift + draw(innovation)
    return np.column_stack(logs)


def hmd_text(heading, ages, years, female, male, population="Synthetic", released="01 Jan 2020"):
    lines = [f"{population}, {heading} (period 1x1), \tLast modified: {released};  Methods Protocol: v6 (2017)", ""]
    lines.append("  Year          Age             Female            Male           Total")
    for column, year in enumerate(years):
        for row, age in enumerate(ages):
            values = (female[row, column], male[row, column], female[row, column] + male[row, column])
            lines.append(f"{year:6d}{age!s:>13}" + "".join(f"{value:18.2f}" for value in values).replace("nan", "  ."))
    return "\n".join(lines) + "\n"


def write_country(folder, last_year=2009, seed=1, change=None, **options):
    """`change` may alter each sex's deaths and exposures in place."""
    surfaces = [simulate(seed=seed + offset, **options)[0].between_years(0, last_year) for offset in (0, 100)]
    for surface in surfaces if change else ():
        change(surface.deaths, surface.exposures)
    folder.mkdir(parents=True, exist_ok=True)
    for name, heading in (("Deaths", "Deaths"), ("Exposures", "Exposure to risk")):
        grids = [getattr(surface, name.lower()) for surface in surfaces]
        (folder / f"{name}_1x1.txt").write_text(hmd_text(heading, surfaces[0].ages, surfaces[0].years, *grids))
    return folder


def quick_project(spec, **options):
    """In this process, and without the second opinion unless the spec asks: it costs more than most runs do."""
    return mortcli.project({"second_opinion": False} | spec, jobs=1, **options)


def cli(*arguments, code=0):
    """Run a command in this process, and check its exit code."""
    result = CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def process(*arguments, **options):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=120, **options)


def table(folder, name):
    return pd.read_csv(folder / f"{name}.csv", **EXACT_FLOATS)


def contents(folder, pattern="*"):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob(pattern) if path.is_file()}


def texts(diagnostics):
    return [one.message for one in diagnostics]


def vector(parameters, name):
    return parameters[parameters["parameter"] == name].set_index("index")["value"]
