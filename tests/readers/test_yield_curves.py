"""A rate is read in the unit that its writer meant, or the file is refused by line."""

import openpyxl
import pytest

from mortcli import InputError
from tests.readers.reading import spot_rates

USUAL = (0.021, 0.025, 0.029)


def curve(tmp_path, cells, heading="rate", title="", separator=","):
    rows = [("term", heading), *zip(("1", "5", "10"), cells.split(), strict=False)]
    (tmp_path / "curve.csv").write_text(title + "".join(separator.join(row) + "\n" for row in rows), encoding="utf-8")
    return spot_rates(tmp_path / "curve.csv").value.rates


def workbook_curve(tmp_path, heading, cells):
    book = openpyxl.Workbook()
    book.active.append(["term", heading])
    for term, (value, number_format) in zip((1, 5, 10), cells, strict=True):
        book.active.append([term, value])
        book.active.cell(book.active.max_row, 2).number_format = number_format
    book.save(tmp_path / "curve.xlsx")
    return spot_rates(tmp_path / "curve.xlsx").value.rates


@pytest.mark.parametrize(
    ("heading", "cells", "rates"),
    [
        ("rate", "2.1% 2.5% 2.9%", USUAL),
        ("rate", "0.021 0.025 0.029", USUAL),
        ("rate", "0.021 0.025 2.9%", USUAL),
        ("rate", "2.1\uff05 2.5\uff05 2.9\uff05", USUAL),
        ("rate (%)", "2.1 2.5 2.9", USUAL),
        ("rate (%)", "2.1% 2.5 2.9", USUAL),
        ("rate (%)", "2.1% 2.5% 2.9%", USUAL),
        ("rate in per cent", "2.1 2.5 2.9", USUAL),
        ("rate 2024 %", "2.1 2.5 2.9", USUAL),
        ("rate +1%", "0.021 0.025 0.029", USUAL),
        ("rate (99.5th percentile)", "0.021 0.025 0.029", USUAL),
        ("rate (%)", "-0.3 0.02 0.5", (-0.003, 0.0002, 0.005)),
        ("rate (%)", "0.05 0.9 1.6", (0.0005, 0.009, 0.016)),
        ("rate (%)", "0.05 0.1% 0.12", (0.0005, 0.001, 0.0012)),
        ("rate (%)", "45 30 25", (0.45, 0.3, 0.25)),
        ("rate (%)", "0 0 0", (0, 0, 0)),
        ("rate", "0 0.1% 0.2%", (0, 0.001, 0.002)),
        ("rate", "-0.006 -0.002 2.9%", (-0.006, -0.002, 0.029)),
        ("rate", "0.14 0.11 0.05", (0.14, 0.11, 0.05)),
        ("rate", "21% 0.2 19%", (0.21, 0.2, 0.19)),
    ],
)
@pytest.mark.parametrize(("separator", "mark"), [(",", "."), (";", ","), ("\t", ",")])
def test_each_cell_has_its_own_unit(tmp_path, heading, cells, rates, separator, mark):
    assert curve(tmp_path, cells.replace(".", mark), heading, separator=separator) == rates


@pytest.mark.parametrize(
    ("heading", "cells", "message"),
    [
        ("rate", "2.1% 2.5% 2.9", "line 4: the rate is too large"),
        ("rate", "2.1% 0.2 2.9%", "line 3: .* 0.2% or 20%"),
        ("rate", "0.05% 0.1 0.3%", "line 3: .* 0.1% or 10%"),
        ("rate", "0.01 0.02% 0.05%", "line 2: .* 0.01% or 1%"),
        ("rate", "0.1 0.2 0.22", "line 3: .* 0.2% or 20%"),
        ("rate", "0.01 0.05 0.12", "line 4: .* 0.12% or 12%"),
        ("rate", "-0.13 -0.1 -0.02", "line 2: .* -0.13% or -13%"),
        ("rate (%)", "0.021 0.025 0.029", "line 2: .* 0.021% or 2.1%"),
        ("rate (%)", "0.021 0.025 2.9%", "line 2: .* 0.021% or 2.1%"),
        ("rate (%)", "2.1 0.025 2.9", "line 3: .* 0.025% or 2.5%"),
        ("rate (%)", "210 250 290", "line 2: .*not 210%"),
        ("rate (%)", "2.1 two 2.9", "line 3: .*not a number"),
    ],
)
def test_a_rate_with_two_readings_is_refused(tmp_path, heading, cells, message):
    with pytest.raises(InputError, match=f"curve.csv, {message}"):
        curve(tmp_path, cells, heading)


def test_a_title_can_give_the_unit_but_an_amount_in_it_does_not(tmp_path):
    assert curve(tmp_path, "2.1 2.5 2.9", title="Spot curve in percent\n\n") == USUAL
    assert curve(tmp_path, "0.021 0.025 0.029", title="Curve with a UFR of 3.45%\n") == USUAL
    assert curve(tmp_path, "0.021 0.025 0.029", "rate (decimal)", title="Shocks in %\n") == USUAL
    with pytest.raises(InputError, match=r"line 3: .* 0\.02% or 2%"):
        curve(tmp_path, "0.02 0.05 0.08", title="Spot curve in percent\n")


def test_three_decimals_after_a_comma_are_not_thousands(tmp_path):
    assert curve(tmp_path, "2,125 2,500 2,875", "rate (%)", separator=";") == (0.02125, 0.025, 0.02875)


def test_a_sign_after_a_space_counts(tmp_path):
    (tmp_path / "curve.txt").write_text("term rate\n1 0.1 %\n5 2.5 %\n")
    assert spot_rates(tmp_path / "curve.txt").value[:2] == ((1, 5), (0.001, 0.025))


def test_signs_count_however_far_down_they_are(tmp_path):
    rows = "".join(f"{month / 12},2.5{'%' * (month > 300)}\n" for month in range(1, 601))
    (tmp_path / "curve.csv").write_text("term,rate (%)\n" + rows)
    assert spot_rates(tmp_path / "curve.csv").value.rates == (0.025,) * 600
    (tmp_path / "curve.csv").write_text("term,rate\n" + rows.replace(",2.5\n", ",2.5%\n") + "60,0.1\n")
    with pytest.raises(InputError, match="line 602"):
        spot_rates(tmp_path / "curve.csv")


@pytest.mark.parametrize("heading", ["rate", "rate (%)"])
@pytest.mark.parametrize("number_format", ["0%", "0.00%", "0.0\\ %", "[$-407]0.0%_);[Red]\\(0.0%\\)"])
def test_percent_cells_are_read_as_shown(tmp_path, heading, number_format):
    assert workbook_curve(tmp_path, heading, [(rate, number_format) for rate in USUAL]) == USUAL


def test_a_workbook_can_mix_formats(tmp_path):
    assert workbook_curve(tmp_path, "rate (%)", [(0.021, "0.0%"), (2.5, "0.0_%"), (2.9, "General")]) == USUAL
    assert workbook_curve(tmp_path, "rate", [(2.1, '0.0"%"'), (2.5, "0.0\\%"), ("2.9%", "0%")]) == USUAL


def test_percentages_formatted_as_percent_again_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 2: .*not 210%"):
        workbook_curve(tmp_path, "rate (%)", [(rate, "0%") for rate in (2.1, 2.5, 2.9)])


@pytest.mark.parametrize(
    "head",
    [
        "Term (days),rate",
        "Tenor (weeks),rate",
        "Term (mths),rate",
        "term,Fwd rate",
        "term,Spot rate (compounded quarterly)",
        "Par yields\nterm,rate",
        "Spot rates with terms in months\nterm,rate",
        "One-year forward rates\nterm,rate",
    ],
)
def test_another_kind_of_curve_is_refused(tmp_path, head):
    (tmp_path / "curve.csv").write_text(f"{head}\n1,0.03\n12,0.03\n")
    with pytest.raises(InputError, match="by term in years"):
        spot_rates(tmp_path / "curve.csv")


@pytest.mark.parametrize("title", ["Curve at month end", "Extrapolated to an ultimate forward rate"])
def test_a_title_may_mention_months_and_forward_rates(tmp_path, title):
    (tmp_path / "curve.csv").write_text(f"{title}\nterm,rate\n1,0.03\n12,0.03\n")
    assert spot_rates(tmp_path / "curve.csv").value[:2] == ((1, 12), (0.03, 0.03))
