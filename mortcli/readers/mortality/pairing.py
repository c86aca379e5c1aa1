"""Tables of deaths, exposures or rates, checked against each other and joined into surfaces."""

import operator
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mortcli.arrays import Array, Integers
from mortcli.data.surface import Surface
from mortcli.errors import InputError, option
from mortcli.readers.mortality import counts
from mortcli.readers.mortality.grids import AgeAxis, Grid
from mortcli.readers.mortality.plausibility import UNITS, likeliest_unit
from mortcli.readers.mortality.row_selection import is_place
from mortcli.readers.mortality.table_file import MortalityFile
from mortcli.readers.tabular import vocabulary
from mortcli.readers.tabular.advice import advise
from mortcli.wording import quoted, spans

_ROLE_OF = {"deaths": "deaths", "exposures": "exposures", "m": "rates", "q": "rates", "rate": "rates"}
Grids = dict[tuple[str, str], Grid]  # by population and sex


def pair(tables: Mapping[str, MortalityFile], rate_type: str | None, warnings: list[str]) -> list[Surface]:
    """`tables` are by role. A surface's population or sex is empty where no file gives it."""
    from_counts, tables = "january_counts" in tables, _settle_roles(tables)
    role = "deaths" if "deaths" in tables else "rates"
    main = _grids_for(role, tables[role], rate_type, warnings)
    if "exposures" not in tables:
        return [_surface(grid, grid.axis, grid.years, grid.values, None, None) for grid in main.values()]

    exposures = _grids_for("exposures", tables["exposures"], None, warnings)
    names = f"{tables[role].location} and {tables['exposures'].location}"
    _check_same_population(tables[role], tables["exposures"], warnings)
    _check_points(tables[role] if role == "deaths" else None, main, tables["exposures"], exposures, warnings)
    surfaces = []
    for (population, sex), grid in main.items():
        partner = exposures.get((population, sex))
        if partner is None and len(main) == len(exposures) == 1:
            other = next(iter(exposures.values()))
            agree = all(not a or not b or a == b for a, b in ((population, other.population), (sex, other.sex)))
            partner = other if agree else None
        if partner is not None:
            surfaces.append(_join(grid, partner, role, names))
            warnings += _differing_years(grid, partner, names, from_counts)
    if not surfaces:
        remedy = tables[role].sex_advice or tables["exposures"].sex_advice or "Use two files from one download."
        raise InputError(f"{names} have no population and sex in common. {remedy}")
    if unmatched := sorted({name for name, _ in main} - {surface.population for surface in surfaces} - {""}):
        warnings.append(
            f"{tables['exposures'].location} has no exposures for {', '.join(unmatched)}, which is left out."
        )
    return surfaces


def _roles_in(table: MortalityFile) -> set[str]:
    return {_ROLE_OF.get(grid.quantity, grid.quantity) for grid in table.grids} - {""}


def _settle_roles(given: Mapping[str, MortalityFile]) -> dict[str, MortalityFile]:
    tables = dict(given)
    if january := tables.pop("january_counts", None):
        tables["exposures"] = counts.as_exposures(january)
    if table := tables.pop("table", None):
        roles = _roles_in(table) or {_ROLE_OF.get(vocabulary.read_file_name(table.location.pure).quantity, "")}
        if not roles & {"deaths", "rates"}:
            raise InputError(
                f"{table.location} does not say that it holds deaths or rates. Give it as data.deaths or data.rates."
            )
        counted = "deaths" in roles and ("exposures" in {*roles, *tables} or "rates" not in roles)
        tables["deaths" if counted else "rates"] = table
    main = tables.get("deaths") or tables["rates"]
    if "exposures" not in tables and "exposures" in _roles_in(main) and len(_roles_in(main)) > 1:
        tables["exposures"] = main
    if "exposures" in tables and (_roles_in(main), _roles_in(tables["exposures"])) == ({"exposures"}, {"deaths"}):
        raise _swapped(f"{main.location} and {tables['exposures'].location}")
    for role, table in tables.items():
        roles = _roles_in(table)
        named = vocabulary.read_file_name(table.location.pure).quantity if role == "exposures" else ""
        if roles == {"counts"} or (not roles and named == "counts"):
            raise counts.not_exposures(table)
        if roles and role not in roles:
            held = sorted(roles)[0]
            raise InputError(
                f"{table.location} holds {held}, not {role}. Give it as data.{held}, or name another file."
            )
    if "deaths" in tables and "exposures" not in tables:
        raise InputError(
            f"{main.location} holds deaths, which need exposures. Add "
            f"data.exposures{option(' (or --exposures)', '')}.{_offer(main)}"
        )
    return tables


def _offer(table: MortalityFile) -> str:
    if not (spare := table.layouts[0].ignored if table.layouts[0].shape == "long" else []):
        return ""
    spare = [part for heading in spare for part in heading.split(" / ")]  # a part names it for either sex
    likeliest = [heading for heading in spare if vocabulary.read_heading(heading).quantity == "counts"]
    return (
        f" {table.columns_listed} If one holds person-years or the mid-year population, not the count on "
        f"1 January, name it. {advise(table.options, columns={'exposure': likeliest[0] if likeliest else 'HEADING'})}"
    )


def _check_points(
    deaths: MortalityFile | None, main: Grids, table: MortalityFile, exposures: Grids, warnings: list[str]
) -> None:
    for own, grids in ((deaths, main), (table, exposures)):
        if own and any(counts.has_thousands_points(own, grid) for grid in grids.values()):
            raise InputError(counts.thousands_or_decimals(own))
    if deaths and all(counts.may_have_thousands_points(table, grid) for grid in exposures.values()):
        died, lived = (sum(np.nansum(grid.values) for grid in grids.values()) for grids in (main, exposures))
        if died > lived:
            raise InputError(counts.thousands_or_decimals(table))
        if all(counts.may_have_thousands_points(deaths, grid) for grid in main.values()):
            warnings.append(counts.thousands_or_decimals(deaths))


def _swapped(names: str) -> InputError:
    return InputError(
        f"{names}: deaths and exposures are swapped, or are the same table. Check which file is which, "
        "and that the exposures are not in thousands."
    )


def _grids_for(role: str, table: MortalityFile, rate_type: str | None, warnings: list[str]) -> Grids:
    series: dict[tuple[str, str], dict[str, Grid]] = {}
    is_stated = role in _roles_in(table)
    for grid in table.grids:
        if _ROLE_OF.get(grid.quantity) == role or not is_stated:
            series.setdefault((grid.population, grid.sex), {})[grid.quantity] = grid
    chosen = {name: held[rate_type if rate_type in held else min(held)] for name, held in series.items()}  # m before q
    if role != "rates":
        return chosen
    stated = {grid.quantity for grid in chosen.values()}
    if rate_type and table.title.population and (others := stated & {"m", "q"} - {rate_type}):
        raise InputError(
            f"{table.location} holds {min(others)}, but data.rate_type is {rate_type}. Remove data.rate_type."
        )
    unstated = [grid for grid in chosen.values() if grid.quantity not in ("m", "q")]
    guess = _guess_rate_type(table, unstated[0], warnings) if unstated and not rate_type else ""
    return {
        name: _central_rates(grid, rate_type or (grid.quantity if grid.quantity in ("m", "q") else guess), table)
        for name, grid in chosen.items()
    }


def _guess_rate_type(table: MortalityFile, grid: Grid, warnings: list[str]) -> str:
    named = vocabulary.read_file_name(table.location.pure).quantity
    if named in ("m", "q"):
        return named
    last = grid.values[-1][np.isfinite(grid.values[-1])]
    guess = "q" if len(last) and (last == 1).all() else "m"
    headings = [*table.layouts[0].columns.values(), *table.layouts[0].ignored]
    like_hmd = {"female", "male", "total"} <= set(map(vocabulary.plain, headings))
    if not like_hmd or guess == "q":  # HMD's own layout, with a column for each sex, holds only m
        meaning = "probabilities of death (q)" if guess == "q" else "central death rates (m)"
        warnings.append(
            f"{table.location} does not say what rates it holds; they were assumed to be {meaning}. "
            "Set data.rate_type: m or q."
        )
    return guess


def _central_rates(grid: Grid, quantity: str, table: MortalityFile) -> Grid:
    known = grid.values[np.isfinite(grid.values)]
    below_ninety = grid.values[grid.axis.ages < 90]
    if (below_ninety > 1.001).sum() > 0.05 * np.isfinite(below_ninety).sum() or (
        quantity == "q" and (known > 1.001).any()
    ):
        raise InputError(
            f"{table.location} has values up to {known.max():g}, too large for {quantity}. "
            "If they are deaths, give the file as data.deaths. If they are per so many, say so. "
            "This is a guess from their size. " + advise(table.options, per=likeliest_unit(grid, UNITS))
        )
    if quantity == "m":
        return replace(grid, quantity="m")
    # q = 1 marks the age at which a year's table closes, and says nothing of its rate.
    values = -np.log1p(-np.where(grid.values < 1, grid.values, np.nan)) / grid.axis.widths[:, None]
    return replace(grid, quantity="q", values=values)


def _check_same_population(main: MortalityFile, exposures: MortalityFile, warnings: list[str]) -> None:
    names = [table.title.population for table in (main, exposures)]
    if not all(names):
        names = [vocabulary.read_file_name(table.location.pure).population.split("_")[0] for table in (main, exposures)]
    letters = [[letter for letter in name.lower() if letter.isascii() and letter.isalnum()] for name in names]
    if all(letters) and letters[0] != letters[1]:
        raise InputError(
            f"{main.location} is for {names[0]}, but {exposures.location} is for {names[1]}: different populations. "
            "Use two files for the same one."
        )
    warnings += _differing_rows(main, exposures)
    dates = main.title.released, exposures.title.released
    if all(dates) and dates[0] != dates[1]:
        warnings.append(
            f"{main.location} ({dates[0]}) and {exposures.location} ({dates[1]}) have different release dates. "
            "HMD revises both together, so download them again."
        )


def _differing_rows(main: MortalityFile, exposures: MortalityFile) -> list[str]:
    """Of their columns of places, and of the parts that were added up."""
    layouts = [table.layouts[0] for table in (main, exposures)]
    places = [[value for name, value in one.fixed.items() if is_place(name)] for one in layouts]
    parts = [[part for found in one.summed.values() for part in found] for one in layouts]
    warnings = []
    for (own, other), differ in ((places, set.isdisjoint), (parts, operator.ne)):
        if own and other and differ(set(map(vocabulary.plain, own)), set(map(vocabulary.plain, other))):
            warnings.append(
                f"{main.location} is for {quoted(', '.join(own))}, but {exposures.location} is for "
                f"{quoted(', '.join(other))}. Check that they are the same population."
            )
    return warnings


def _differing_years(main: Grid, exposures: Grid, names: str, from_counts: bool) -> list[str]:
    if main.years.tolist() == exposures.years.tolist():
        return []
    if not from_counts:
        return [
            f"{names} cover different years ({spans(main.years)} and {spans(exposures.years)}). Only those in both "
            "are used. If one is truncated, download it again."
        ]
    lacking = np.setdiff1d(main.years, exposures.years)
    if not len(lacking):
        return [
            f"{names}: the counts also cover {spans(np.setdiff1d(exposures.years, main.years))}, which is not used."
        ]
    needed = np.where(lacking > exposures.years[-1], lacking + 1, lacking)
    return [
        f"{names}: {spans(lacking)} needs the count of 1 January {spans(needed)}, and is left out until it is added."
    ]


def _join(main: Grid, exposures: Grid, role: str, names: str) -> Surface:
    ages, years = (np.intersect1d(main.axis.ages, exposures.axis.ages), np.intersect1d(main.years, exposures.years))
    if not len(ages) or not len(years):
        raise InputError(f"{names} have no ages and years in common. Use two files from one download.")
    rows = [np.isin(grid.axis.ages, ages) for grid in (main, exposures)]
    widths = main.axis.widths[rows[0]]
    if (widths != exposures.axis.widths[rows[1]]).any():
        raise InputError(f"{names} group ages differently. Use two 1x1 files, or two 5x1 files.")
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
    _check_not_swapped(ages, rates, names)
    named = replace(main, population=main.population or exposures.population, sex=main.sex or exposures.sex)
    return _surface(named, AgeAxis(ages, widths, any(opens)), years, rates, deaths, at_risk)


def _check_not_swapped(ages: Integers, rates: Array, names: str) -> None:
    """Files without titles can be told apart only by the rates that they give."""
    younger = rates[ages < 100][np.isfinite(rates[ages < 100])]
    if len(younger) and np.median(younger) >= 1:
        raise _swapped(names)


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
