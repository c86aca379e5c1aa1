"""Mortality rates shown as percentages are the same rates, to the last digit."""

import numpy as np
import openpyxl
import pytest

from mortcli.readers.mortality.table_file import read_table
from mortcli.readers.tabular.files import Location

RATES = np.array([[0.029, 1.2345678901234e-05], [0.5, 1]])


@pytest.mark.parametrize(("number_format", "scale"), [("0.00%", 1), ('0.00"%"', 100)])
@pytest.mark.parametrize("wide", [False, True])
def test_percent_cells_in_a_workbook_of_rates(tmp_path, wide, number_format, scale):
    book, shown = openpyxl.Workbook(), (scale * RATES).tolist()
    if wide:
        rows = [["age", 2000, 2001], [60, *shown[0]], [61, *shown[1]]]
    else:
        rows = [["age", "year", "mx"], *([60 + x, 2000 + t, shown[x][t]] for x, t in np.ndindex(2, 2))]
    for row in rows:
        book.active.append(row)
    for row in book.active.iter_rows(min_row=2, min_col=2 if wide else 3):
        for cell in row:
            cell.number_format = number_format
    book.save(tmp_path / "rates.xlsx")
    (grid,) = read_table(Location(tmp_path / "rates.xlsx")).grids
    np.testing.assert_array_max_ulp(grid.values, RATES, maxulp=0 if scale == 1 else 1)
