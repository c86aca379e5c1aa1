"""`project` on a basis whose improvements are given, so that there is nothing to fit."""

from dataclasses import replace
from functools import partial

import numpy as np

from mortcli.actuarial.contracts.single_life import Portfolio
from mortcli.actuarial.mortality.improvement_scale import ImprovementScale
from mortcli.actuarial.mortality.rates import RateTable
from mortcli.arrays import Integers
from mortcli.attempts import attempt
from mortcli.diagnostics import Diagnostic
from mortcli.errors import InputError
from mortcli.forecasting.central import long_term_of
from mortcli.forecasting.path_allocation import OTHER_SEX
from mortcli.parallel.runner import Runner
from mortcli.pipeline.forecast_task import INFINITE, Forecast
from mortcli.pipeline.plan import Plan, RunResults
from mortcli.planning.data_files import data_paths
from mortcli.planning.portfolios import Planner
from mortcli.planning.published_basis import PublishedBasis
from mortcli.rows import Keys, Rows
from mortcli.runs.writer import RunWriter
from mortcli.spec.loading import Loaded
from mortcli.spec.schema import Spec
from mortcli.tables.capital import Valued, describe_capital
from mortcli.tables.forecasts import describe_mortality, long_term_note
from mortcli.tables.registry import VALUE_TABLES
from mortcli.tables.scheme import describe_scheme
from mortcli.tables.values import describe_values
from mortcli.valuation.capital import SHOCK, shock_alone
from mortcli.valuation.scheme_study import EXTRA_LONG_TERM, study_scheme
from mortcli.wording import counted


def plan_tables(loaded: Loaded, runner: Runner) -> Plan:
    spec, years = loaded.spec, _default_years(loaded)
    planner = Planner(loaded, [])
    assert planner.basis
    sexes = spec.data.sex if spec.data.given("sex") else planner.basis.files.sexes
    sexes = sexes or (["female", "male"] if spec.scheme else ["total"])
    portfolios = dict(zip(sexes, planner.on_tables(sexes, years), strict=True))
    for sex, portfolio in portfolios.items():
        for own in (sex, OTHER_SEX[sex]) if portfolio.partner else (sex,):
            _check_scale(planner.basis, own, portfolio, spec)
    warnings = planner.diagnostics
    if data_paths(spec.data) or spec.given("model"):
        warnings.append(
            Diagnostic.remark(
                "unused-setting", "basis.improvements is not model, so the data and the model were not used."
            )
        )
    if spec.value_at_risk.scenarios:
        warnings.append(
            Diagnostic.remark(
                "capital-needs-model",
                "One-year capital needs basis.improvements: model. Only the 20% fall in q is given.",
            )
        )

    def work(writer: RunWriter) -> RunResults:
        rows = Rows()
        parts = runner.run(
            "Valuing", [partial(_value, spec, *pair) for pair in portfolios.items()], 1e-4 * len(planner.member_ids)
        )
        for part in parts:
            rows.extend(writer.take(writer.retention.pack(part.rows)))
        if by_sex := {_keys(sex): part.scheme for sex, part in zip(sexes, parts, strict=True) if part.scheme}:
            rows.extend(describe_scheme(by_sex, planner.member_ids, spec.forecast.quantiles, spec.value_at_risk.level))
        return RunResults.of(rows, (), VALUE_TABLES)

    count = len(portfolios[sexes[0]].lives)
    notes = [f"project: {counted(count, 'valuation')} for {' and '.join(sexes)}, with nothing to fit"]
    return Plan(loaded, [], [], planner.inputs, warnings, work, notes, values=True)


def _default_years(loaded: Loaded) -> list[int]:
    """Life expectancies that nobody asked for are given in the first year that anything else is."""
    spec, problem = loaded.spec, "is required when the basis needs no fit. Give the year of valuation"
    problems = [(("annuities", at, "year"), problem) for at, annuity in enumerate(spec.annuities) if not annuity.year]
    years = [annuity.year[0] for annuity in spec.annuities if annuity.year]
    years += [spec.scheme.valuation_date.year] if spec.scheme else []
    unasked = bool(spec.annuities or spec.scheme) and not spec.given("life_expectancy")
    loaded.refuse(
        [*problems, *[(("life_expectancy", "years"), problem)] * (not (unasked or spec.life_expectancy.years))]
    )
    return years[:1]


def _check_scale(basis: PublishedBasis, sex: str, portfolio: Portfolio, spec: Spec) -> None:
    files, scale = basis.files, basis.files.table("improvements", sex)
    needed = min(basis.spec.year, portfolio.first_year) + 1
    if scale and scale.first_year and scale.first_year > needed:
        files.refuse(
            "improvements", f"{scale.name} starts in {scale.first_year}, and {needed} is needed. Add the years between."
        )
    jump_off = basis.spec.jump_off_year
    if jump_off and spec.forecast.long_term_rate is None:
        files.refuse("jump_off_year", "is the year to converge from. Add forecast.long_term_rate, or remove it.")
    if jump_off and scale and scale.first_year and not 0 <= jump_off - scale.first_year < scale.values.shape[1]:
        files.refuse("jump_off_year", f"is not a year of {scale.name}. Choose one that is.")
    if spec.forecast.long_term_rate is not None and files.setting("improvements", sex) == "none":
        files.refuse(
            "improvements", "is none, but there is a forecast.long_term_rate. Remove that, or converge from 0%."
        )


def _improved(
    spec: Spec, portfolio: Portfolio, years: Integers, extra: float = 0.0
) -> tuple[RateTable, ImprovementScale]:
    tables = portfolio.tables
    assert tables and tables.scale
    scale = tables.scale
    if long_term := long_term_of(spec.forecast, extra):
        scale = scale.converging(long_term, _jump_off(spec, scale), int(years[-1]), tables.ages)
    partner = _improved(spec, portfolio.partner, years, extra)[0] if portfolio.partner else None
    return replace(tables.improved(scale, years, spec.fractional_age), partner=partner), scale


def _jump_off(spec: Spec, scale: ImprovementScale) -> int:
    return (spec.basis and spec.basis.jump_off_year) or int(scale.years[-1])


def _keys(sex: str) -> Keys:
    return Keys("basis", sex, "table", "")


def _value(spec: Spec, sex: str, portfolio: Portfolio) -> Forecast:
    tables, levels = portfolio.tables, spec.forecast.quantiles
    assert tables and tables.scale
    years = np.arange(
        min(tables.year, portfolio.first_year),
        max(portfolio.last_year, portfolio.first_year + spec.forecast.horizon - 1) + 1,
    )
    mortality, scale = _improved(spec, portfolio, years)
    rows = Rows(diagnostics=long_term_note(long_term_of(spec.forecast), f"those of {_jump_off(spec, tables.scale)}"))
    with np.errstate(all="ignore"):
        values = portfolio.value(mortality)
    if not np.isfinite(values).all():
        raise InputError(INFINITE)
    shown = ImprovementScale(tables.first_age, int(years[0]) + 1, scale.at(tables.ages[:, None], years[1:]))
    rows.extend(describe_mortality(mortality, int(years[0]), shown))
    rows.extend(describe_values(portfolio, mortality, values, np.empty((len(values), 0)), len(values), levels))
    capital, annuities, scheme = bool(spec.value_at_risk.scenarios), portfolio.annuities, None
    if capital and annuities.lives:
        shock = shock_alone(annuities.value(mortality), annuities.value(mortality.with_q_scaled(SHOCK)))
        rows.extend(describe_capital(Valued.lives(annuities.lives), shock, spec.value_at_risk.level, 1.0))
    if portfolio.scheme:
        raised = _improved(spec, portfolio, years, EXTRA_LONG_TERM)[0] if long_term_of(spec.forecast) else None
        studied, error = attempt(partial(study_scheme, portfolio.scheme, mortality, raised, capital, False))
        if not studied:
            raise InputError(error)
        scheme = studied[0]
    rows.pieces = [piece for piece in rows.pieces if piece[0] != "life_expectancy_trend"]
    return Forecast(rows.labelled(_keys(sex)), scheme)
