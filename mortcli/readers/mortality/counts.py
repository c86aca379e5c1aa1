"""Counts that are not what they seem: populations on 1 January, and thousands marked by points."""

from dataclasses import replace

from mortcli.errors import InputError
from mortcli.readers.mortality.grids import Grid
from mortcli.readers.mortality.table_file import Table
from mortcli.readers.tabular.options import spec_lines


def as_exposures(counts: Table) -> Table:
    """Each year's exposure is the mean of that age's counts at its start and its end."""
    if stated := {grid.quantity for grid in counts.grids} - {"", "counts"}:
        raise InputError(f"{counts.location} holds {min(stated)}, not counts on 1 January. Give it as that.")
    if any(len(grid.years) < 2 for grid in counts.grids):
        raise InputError(f"{counts.location} has one year, and an exposure needs the next 1 January too. Add it.")
    grids = [
        replace(
            grid,
            quantity="exposures",
            years=grid.years[:-1] + counts.title.at_year_end,
            values=(grid.values[:, :-1] + grid.values[:, 1:]) / 2,
        )
        for grid in counts.grids
    ]
    return replace(counts, grids=grids)


def not_exposures(table: Table) -> InputError:
    path = repr(str(table.location))
    ways = spec_lines(
        f"january_counts: {path}  # if they are counts on 1 January",
        f"exposures: {{file: {path}, holds: exposures}}  # if they are mid-year or mean counts",
    )
    return InputError(
        f"{table.location} holds population counts, not exposures to risk. From HMD, use Exposures_1x1.txt. "
        f"Otherwise put one of these under data:{ways}"
    )


def may_have_thousands_points(table: Table, grid: Grid) -> bool:
    """All are below 1000, and the fractions have three decimals, as 1.887 has."""
    if table.options.decimal or (grid.values >= 1000).any():
        return False
    known = grid.values[grid.values > 0]
    pointed = known[known % 1 > 0]
    if not len(pointed) or pointed.min() < 1:
        return False
    return bool((pointed.round(3) == pointed).all() and (pointed.round(2) != pointed).any())


def has_thousands_points(table: Table, grid: Grid) -> bool:
    """Beside that, the whole numbers are much the larger: 945 comes before 1.887."""
    if not may_have_thousands_points(table, grid):
        return False
    known = grid.values[grid.values > 0]
    whole, pointed = known[known % 1 == 0], known[known % 1 > 0]
    return bool(len(whole) and whole.max() > 10 * pointed.max())


def thousands_or_decimals(table: Table) -> str:
    ways = spec_lines("decimal: comma  # 1.887 is 1887", "decimal: point  # it is under 2")
    return f"{table.location}: its points could mark thousands or decimals. Set data.decimal to one of these:{ways}"
