"""A member file as arrays, with every row in it or none."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from mortcli.arrays import Array, Integers
from mortcli.readers.members.cells import RANGES, MemberCells
from mortcli.readers.members.columns import MEMBERS
from mortcli.readers.members.rows import read_member_rows
from mortcli.readers.tabular.faults import named_lines
from mortcli.readers.tabular.input_file import InputFile
from mortcli.readers.tabular.layout import Reading
from mortcli.readers.tabular.numbers import FORMULA, UNCALCULATED
from mortcli.readers.tabular.options import ReadOptions
from mortcli.readers.tabular.sheet_choice import candidate_tables, read_sheets

_STALE_AGE = 2  # years by which an age may differ from its date of birth, having been worked out on another day


@dataclass(frozen=True)
class MemberFile:
    name: str
    lines: Integers
    ids: Array
    columns: list[str]  # those that were read
    left_out: int  # rows, by `where`
    values: dict[str, Array]  # NaN where blank. Dates have become ages, and a sex is 1 if female


def read_member_file(file: InputFile, options: ReadOptions, day: date, date_order: str | None) -> Reading[MemberFile]:
    (rows,) = read_sheets(file, candidate_tables(file, MEMBERS, options), read_member_rows)
    name, warnings = rows.table.name, rows.table.warnings
    is_stored = rows.table.page.is_sheet or file.location.held is not None
    cells, lines, ids = MemberCells(rows, is_stored), rows.lines, np.array(rows.cells["id"], dtype=object)
    values = {role: cells.numbers(role) for role in RANGES}
    values |= {role: cells.is_female(role) for role in ("sex", "spouse_sex")}
    for age, birth in (("age", "date_of_birth"), ("spouse_age", "spouse_date_of_birth")):
        exact = cells.ages(birth, day, date_order)
        if (apart := lines[np.abs(exact - values[age]) > _STALE_AGE]).size:
            warnings.append(f"{name}, {named_lines(apart, 10)}: {age} disagrees with {birth}, which was used.")
        values[age] = np.where(np.isnan(exact), values[age], exact)

    rows.faults.add(lines[ids == FORMULA].tolist(), f"id {UNCALCULATED}.")
    blank = {"id": ids == "", "sex": cells.is_blank("sex"), "pension": cells.is_blank("pension")}
    blank["date_of_birth or age"] = cells.is_blank("age") & cells.is_blank("date_of_birth")
    for role, missing in blank.items():
        rows.faults.add(lines[missing].tolist(), f"has no {role}. Fill it in, or remove a row that is no member's.")
    single = cells.is_marked_absent("spouse_age") | cells.is_marked_absent("spouse_date_of_birth")
    single &= np.isnan(values["spouse_age"]) & cells.is_blank("spouse_fraction") & cells.is_blank("spouse_probability")
    rows.faults.add(
        lines[single].tolist(),
        "the spouse's age is marked absent. For none, write a spouse_fraction of 0; if unknown, leave it empty.",
    )
    repeated = pd.Series(ids, dtype=object).duplicated(keep=False).to_numpy() & ~blank["id"]
    rows.faults.add(lines[repeated].tolist(), "an id comes more than once. Remove the repeat, or give it another id.")
    rows.faults.refuse_any()
    return Reading(
        MemberFile(name, lines, ids, list(rows.cells), sum(rows.layout.left_out.values()), values),
        [rows.layout],
        warnings,
    )
