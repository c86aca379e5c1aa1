"""One sex's base table or scale as a grid with no gaps."""

from dataclasses import dataclass, field, replace

import numpy as np

from mortcli import limits
from mortcli.arrays import Array, Integers
from mortcli.errors import InputError
from mortcli.readers.tabular.options import ReadOptions
from mortcli.readers.tabular.table import Table
from mortcli.wording import spans

Cells = dict[tuple[int, int], float]  # by age and year, which is 0 in a table by age alone
_ROUNDED_AWAY = 2e-5  # a q below which the next year's may well be printed as 0


@dataclass(frozen=True)
class AgeTable:
    name: str  # of its file, and its sheet if there are several
    file_name: str
    title: str
    source: str  # its sheet and column, in words
    evidence: str  # its title, its sheet's name and its headings, which may date it
    options: ReadOptions
    has_unit: bool  # its values have been divided by one that the file or the spec gave
    first_age: int = 0
    first_year: int | None = None
    values: Array = field(default_factory=lambda: np.empty((0, 1)))  # by (age, year)
    # For a base table that was taken from one by age and year:
    years_held: tuple[int, ...] = ()
    all_years: "AgeTable | None" = None

    @classmethod
    def described(cls, table: Table, file_name: str, title: str, source: str, has_unit: bool) -> "AgeTable":
        """One that has no values yet."""
        return cls(table.name, file_name, title, source, f"{title}; {source}", table.options, has_unit)

    @property
    def ages(self) -> Integers:
        return self.first_age + np.arange(len(self.values))


def from_survivors(survivors: Cells, name: str) -> Cells:
    """q(x) = 1 - l(x + 1) / l(x). The last age has no q, unless none survive it."""
    q = {}
    for (age, year), living in survivors.items():
        following = survivors.get((age + 1, year), np.nan)
        if following > living > 0 or living < 0:
            raise InputError(f"{name}: its survivors rise at age {age + 1}, or are negative. Check the column.")
        if living > 0:
            q[age, year] = 1 - following / living
    return q


def whole_grid(cells: Cells, table: AgeTable, least: str = "") -> AgeTable:
    places = np.array(list(cells))
    first, last = places.min(axis=0), places.max(axis=0)
    if first[0] < 0 or last[0] > limits.OLDEST_AGE:
        raise InputError(f"{table.name} has ages outside 0-{limits.OLDEST_AGE}. Check its column of ages.")
    grid = np.full(last - first + 1, np.nan)
    grid[tuple((places - first).T)] = list(cells.values())
    if (holes := np.isnan(grid)).any():
        ages, years = (spans(first[axis] + np.flatnonzero(holes.any(axis=1 - axis))) for axis in (0, 1))
        where = f"at age {ages} in {years}" if first[1] else f"at age {ages}"
        raise InputError(f"{table.name} has a gap {where}. Fill it in: a basis needs every age{least}.")
    return replace(table, first_age=int(first[0]), first_year=int(first[1]) or None, values=grid)


def base_table(known: Cells, every: Cells | None, table: AgeTable, base_year: int) -> AgeTable:
    """The base year of `known`, with all the years of `every`, which has zeros too, if that is given."""
    years = sorted({year for _, year in known} - {0})
    if years and base_year not in years:
        raise InputError(f"{table.name} has the years {spans(years)}, not basis.year {base_year}. Choose one.")
    own = {(age, 0): value for (age, year), value in known.items() if year in (0, base_year)}
    base = replace(whole_grid(own, table, ", above 0"), years_held=tuple(years))
    if every is None or len(years) < 2:
        return base
    cells: Cells = {}
    for (age, year), q in sorted(every.items()):
        before = cells.get((age, year - 1), 1.0)
        if (age, 0) in own and (q > 0 or (q == 0 and before < _ROUNDED_AWAY)):
            cells[age, year] = q or before
    return replace(base, all_years=whole_grid(cells, table, ", above 0"))
