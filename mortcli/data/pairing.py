"""Tables of deaths, exposures or rates, checked against each other and joined into surfaces."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mortcli.arrays import Array, Integers
from mortcli.data import vocabulary
from mortcli.data.grids import AgeAxis, Grid
from mortcli.data.surface import Surface
from mortcli.data.table_file import Table
from mortcli.errors import InputError
from mortcli.wording import spans

_ROLE_OF = {"deaths": "deaths", "exposures": "exposures", "m": "rates", "q": "rates"}
Grids = dict[tuple[str, str], Grid]  # by population and sex


def pair(tables: Mapping[str, Table], rate_type: str | None, warnings: list[str]) -> list[Surface]:
    """`tables` are by role. A surface's population or sex is empty where no file gives it."""
    tables = _settle_roles(tables)
    role = "deaths" if "deaths" in tables else "rates"
    main = _grids_for(role, tables[role], rate_type, warnings)
    if "exposures" not in tables:
        return [_surface(grid, grid.axis, grid.years, grid.values, None, None) for grid in main.values()]

    exposures = _grids_for("exposures", tables["exposures"], None, warnings)
    names = f"{tables[role].location} and {tables['exposures'].location}"
    _check_same_population(tables[role], tables["exposures"], warnings)
    surfaces = []
    for (population, sex), grid in main.items():
        partner = exposures.get((population, sex))
        if partner is None and len(main) == len(exposures) == 1:
            other = next(iter(exposures.values()))
            agree = all(not a or not b or a == b for a, b in ((population, other.population), (sex, other.sex)))
            partner = other if agree else None
        if partner is not None:
            surfaces.append(_join(grid, partner, role, names, warnings))
    if not surfaces:
        raise InputError(f"{names} have no population and sex in common. Use two files from one download.")
    if unmatched := sorted({name for name, _ in main} - {surface.population for surface in surfaces} - {""}):
        warnings.append(
            f"{tables['exposures'].location} has no exposures for {', '.join(unmatched)}, which is left out."
        )
    return surfaces


def _roles_in(table: Table) -> set[str]:
    return {_ROLE_OF.get(grid.quantity, grid.quantity) for grid in table.grids} - {""}


def _settle_roles(given: Mapping[str, Table]) -> dict[str, Table]:
    tables = dict(given)
    if table := tables.pop("table", None):
        roles = _roles_in(table) or {_ROLE_OF.get(vocabulary.read_file_name(table.location.pure).quantity, "")}
        if not roles & {"deaths", "rates"}:
            raise InputError(
                f"{table.location} does not say that it holds deaths or rates. Give it as data.deaths or data.rates."
            )
        tables["deaths" if "deaths" in roles and ("exposures" in roles or "rates" not in roles) else "rates"] = table
    main = tables.get("deaths") or tables["rates"]
    if "exposures" not in tables and "exposures" in _roles_in(main) and len(_roles_in(main)) > 1:
        tables["exposures"] = main
    if "exposures" in tables and (_roles_in(main), _roles_in(tables["exposures"])) == ({"exposures"}, {"deaths"}):
        raise _swapped(f"{main.location} and {tables['exposures'].location}")
    for role, table in tables.items():
        roles = _roles_in(table)
        if roles == {"counts"} or (not roles and vocabulary.read_file_name(table.location.pure).quantity == "counts"):
            raise vocabulary.population_counts(str(table.location))
        if roles and role not in roles:
            held = sorted(roles)[0]
            raise InputError(
                f"{table.location} holds {held}, not {role}. Give it as data.{held}, or name another file."
            )
    if "deaths" in tables and "exposures" not in tables:
        raise InputError(f"{main.location} holds deaths, which need exposures. Add data.exposures (or --exposures).")
    return tables


def _swapped(names: str) -> InputError:
    return InputError(f"{names}: deaths and exposures are swapped, or are the same table. Check which file is which.")


def _grids_for(role: str, table: Table, rate_type: str | None, warnings: list[str]) -> Grids:
    stated = {grid.quantity for grid in table.grids if _ROLE_OF.get(grid.quantity) == role}
    quantity = rate_type if rate_type in stated else min(stated, default="")  # m before q
    grids = [grid for grid in table.grids if grid.quantity == quantity]
    if role == "rates":
        quantity = rate_type or quantity or _guess_rate_type(table, grids[0], warnings)
        if stated and quantity not in stated and table.title.population:
            raise InputError(
                f"{table.location} holds {min(stated)}, but data.rate_type is {rate_type}. Remove data.rate_type."
            )
        grids = [_central_rates(grid, quantity, table) for grid in grids]
    return {(grid.population, grid.sex): grid for grid in grids}


def _guess_rate_type(table: Table, grid: Grid, warnings: list[str]) -> str:
    named = vocabulary.read_file_name(table.location.pure).quantity
    if named in ("m", "q"):
        return named
    last = grid.values[-1][np.isfinite(grid.values[-1])]
    guess = "q" if len(last) and (last == 1).all() else "m"
    if not grid.sex or guess == "q":  # HMD's own layout, with a column for each sex, holds only m
        meaning = "probabilities of death (q)" if guess == "q" else "central death rates (m)"
        warnings.append(
            f"{table.location} does not say what rates it holds; they were assumed to be {meaning}. "
            "Set data.rate_type: m or q."
        )
    return guess


def _central_rates(grid: Grid, quantity: str, table: Table) -> Grid:
    known = grid.values[np.isfinite(grid.values)]
    below_ninety = grid.values[grid.axis.ages < 90]
    if (below_ninety > 1.001).sum() > 0.05 * np.isfinite(below_ninety).sum() or (
        quantity == "q" and (known > 1.001).any()
    ):
        raise InputError(
            f"{table.location} has values up to {known.max():g}, too large for {quantity}. "
            "If they are deaths, give the "
            "file as data.deaths; if they are per 1000 or in percent, divide them."
        )
    if quantity == "m":
        return replace(grid, quantity="m")
    # q = 1 marks the age at which a year's table closes, and says nothing of its rate.
    values = -np.log1p(-np.where(grid.values < 1, grid.values, np.nan)) / grid.axis.widths[:, None]
    return replace(grid, quantity="q", values=values)


def _check_same_population(main: Table, exposures: Table, warnings: list[str]) -> None:
    names = [table.title.population for table in (main, exposures)]
    if not all(names):
        names = [vocabulary.read_file_name(table.location.pure).population.split("_")[0] for table in (main, exposures)]
    letters = [[letter for letter in name.lower() if letter.isascii() and letter.isalnum()] for name in names]
    if all(letters) and letters[0] != letters[1]:
        raise InputError(
            f"{main.location} is for {names[0]}, but {exposures.location} is for {names[1]}: different populations. "
            "Use two files for the same one."
        )
    dates = main.title.released, exposures.title.released
    if all(dates) and dates[0] != dates[1]:
        warnings.append(
            f"{main.location} ({dates[0]}) and {exposures.location} ({dates[1]}) have different release dates. "
            "HMD revises both together, so download them again."
        )


def _join(main: Grid, exposures: Grid, role: str, names: str, warnings: list[str]) -> Surface:
    ages, years = (np.intersect1d(main.axis.ages, exposures.axis.ages), np.intersect1d(main.years, exposures.years))
    if not len(ages) or not len(years):
        raise InputError(f"{names} have no ages and years in common. Use two files from one download.")
    rows = [np.isin(grid.axis.ages, ages) for grid in (main, exposures)]
    widths = main.axis.widths[rows[0]]
    if (widths != exposures.axis.widths[rows[1]]).any():
        raise InputError(f"{names} group ages differently. Use two 1x1 files, or two 5x1 files.")
    if len(main.years) != len(years) or len(exposures.years) != len(years):
        warnings.append(
            f"{names} cover different years ({spans(main.years)} and {spans(exposures.years)}). Only those in both "
            "are used. If one is truncated, download it again."
        )
    values, at_risk = (
        grid.values[np.ix_(row, np.isin(grid.years, years))] for grid, row in zip((main, exposures), rows, strict=True)
    )
    opens = [grid.axis.open_ended and bool(row[-1]) for grid, row in zip((main, exposures), rows, strict=True)]
    if any(opens) and not (rows[0][-1] and rows[1][-1]):
        values[-1] = np.nan  # "and over" in one file, a single age in the other
    usable = np.isfinite(values) & (at_risk > 0)
    if role == "rates":
        rates, deaths = np.where(usable, values, np.nan), values * at_risk
    else:
        rates, deaths = np.divide(values, at_risk, out=np.full(values.shape, np.nan), where=usable), values
    _check_plausible(ages, rates, names, warnings)
    named = replace(main, population=main.population or exposures.population, sex=main.sex or exposures.sex)
    return _surface(named, AgeAxis(ages, widths, any(opens)), years, rates, deaths, at_risk)


def _check_plausible(ages: Integers, rates: Array, names: str, warnings: list[str]) -> None:
    """Files without titles can be told apart only by the rates that they give."""
    younger = rates[ages < 100][np.isfinite(rates[ages < 100])]
    if len(younger) and np.median(younger) >= 1:
        raise _swapped(names)
    around_eighty = rates[(ages >= 75) & (ages < 85)]
    known = around_eighty[np.isfinite(around_eighty)]
    if len(known) and not 0.015 < np.median(known) < 0.3:
        warnings.append(
            f"{names} give a death rate of {np.median(known):.2g} around age 80, where 0.03 to 0.2 is usual. "
            "Check that they are for the same population, and in the same units."
        )


def _surface(
    grid: Grid, axis: AgeAxis, years: Integers, rates: Array, deaths: Array | None, exposures: Array | None
) -> Surface:
    return Surface(
        population=grid.population,
        sex=grid.sex,
        ages=axis.ages,
        widths=axis.widths,
        years=years,
        rates=rates,
        weights=np.isfinite(rates) * 1.0,
        filled=np.zeros(rates.shape, dtype=bool),
        deaths=deaths,
        exposures=exposures,
        open_ended=axis.open_ended,
        from_q=grid.quantity == "q",
    )
