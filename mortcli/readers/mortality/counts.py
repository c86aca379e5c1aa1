"""Counts that are not what they seem: populations on 1 January, and thousands marked by points."""

from dataclasses import replace

import numpy as np

from mortcli.errors import InputError
from mortcli.readers.mortality.grids import CLOSING_COUNTS, Grid
from mortcli.readers.mortality.table_file import MortalityFile
from mortcli.readers.tabular.advice import Answer, advice, spec_lines


def as_exposures(counts: MortalityFile) -> MortalityFile:
    """Each year's exposure is the mean of that age's counts at its start and its end."""
    opening = [grid for grid in counts.grids if grid.quantity != CLOSING_COUNTS]
    closing = {(grid.population, grid.sex): grid for grid in counts.grids if grid.quantity == CLOSING_COUNTS}
    if stated := {grid.quantity for grid in opening} - {"", "counts"}:
        raise InputError(f"{counts.location} holds {min(stated)}, not counts on 1 January. Give it as that.")
    grids = []
    for start in opening:
        end = closing.get((start.population, start.sex), start)
        years = np.intersect1d(start.years, end.years - 1)
        if not len(years) or end.axis.ages.tolist() != start.axis.ages.tolist():
            raise InputError(f"{counts.location}: an exposure needs the same ages on the next 1 January too. Add them.")
        means = (start.values[:, years - start.years[0]] + end.values[:, years + 1 - end.years[0]]) / 2
        grids.append(replace(start, quantity="exposures", years=years + counts.title.at_year_end, values=means))
    return replace(counts, grids=grids)


def not_exposures(table: MortalityFile) -> InputError:
    path = repr(str(table.location))
    ways = spec_lines(
        f"january_counts: {path}  # if they are counts on 1 January",
        f"exposures: {{file: {path}, holds: exposures}}  # if they are mid-year or mean counts",
    )
    return InputError(
        f"{table.location} holds population counts, not exposures to risk. From HMD, use Exposures_1x1.txt. "
        f"Otherwise put one of these under data:{ways}"
    )


def may_have_thousands_points(table: MortalityFile, grid: Grid) -> bool:
    """All are below 1000, and the fractions have three decimals, as 1.887 has."""
    if table.options.decimal or (grid.values >= 1000).any():
        return False
    known = grid.values[grid.values > 0]
    pointed = known[known % 1 > 0]
    if not len(pointed) or pointed.min() < 1:
        return False
    return bool((pointed.round(3) == pointed).all() and (pointed.round(2) != pointed).any())


def has_thousands_points(table: MortalityFile, grid: Grid) -> bool:
    """Beside that, the whole numbers are much the larger: 945 comes before 1.887."""
    if not may_have_thousands_points(table, grid):
        return False
    known = grid.values[grid.values > 0]
    whole, pointed = known[known % 1 == 0], known[known % 1 > 0]
    return bool(len(whole) and whole.max() > 10 * pointed.max())


def thousands_or_decimals(table: MortalityFile) -> str:
    ways = Answer({"decimal": "comma"}, "1.887 is 1887"), Answer({"decimal": "point"}, "it is under 2")
    remedy = advice(table.options, *ways)
    return f"{table.location}: its points could mark thousands or decimals, so set data.decimal. {remedy}"
