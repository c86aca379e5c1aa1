"""The real files of ../shared/samples, each with the result that its README states."""

import numpy as np
import pytest

import mortcli
from mortcli.data.expansion import expand
from mortcli.readers.mortality.sources import Reader

STATS = "samples/AUS/STATS/"
USA = "hmd/USA/Exposures_1x1.txt"
GROUPS = {"deaths": STATS + "Deaths_5x1.txt", "exposures": STATS + "Exposures_5x1.txt"}


def fit(shared, files, data=None, **spec):
    return mortcli.fit(
        {"data": {key: shared / path for key, path in files.items()} | (data or {}), "model": "lc"} | spec
    )


@pytest.mark.parametrize(
    ("files", "year", "male_rate_at_65"),
    [
        ({"hmd": "samples/AUS"}, 2016, (0.009, 0.011)),
        *(
            ({"rates": f"samples/{name}"}, 2013, (0.008, 0.02))
            for name in (
                "AUS/STATS/Mx_1x1.txt",
                "GBRTENW.Mx_1x1.txt",
                "USA.Mx_1x1.txt",
                "AUS/STATS/mltper_1x1.txt",
                "AUS/STATS/mltper_5x1.txt",
                "USA.fltper_5x1.txt",
                "resaved/Mx_no_header_at_all.csv",
                "resaved/actuariatdata.xlsx",
                "resaved/tltper_1x1_BE.txt",
                "algeria/Mortality_Rates_Males_nQx.txt",
            )
        ),
        (GROUPS, 2016, (0.01, 0.013)),
        *(
            ({"deaths": f"samples/resaved/{name}.csv", "exposures": USA}, 2019, (0.016, 0.0166))
            for name in ("USA_Deaths_1x1_only_renamed", "USA_deaths_renamed_columns")
        ),
    ],
)
def test_samples_that_fit(shared, files, year, male_rate_at_65):
    results = fit(shared, files)
    assert not results.failures
    observed = results.fitted.query("age == 65 and year == @year")["observed"].iloc[-1]
    assert male_rate_at_65[0] < observed < male_rate_at_65[1]


@pytest.mark.parametrize(
    ("files", "spec", "message"),
    [
        ({"rates": STATS + "Mx_1x1.txt"}, {"estimator": "mle"}, "needs exposures"),
        (GROUPS, {"model": "rh"}, "data.expand"),
        ({"deaths": STATS + "Deaths_5x5.txt", "exposures": STATS + "Exposures_5x5.txt"}, {}, "years are grouped"),
        ({"deaths": STATS + "Deaths_1x10.txt", "exposures": STATS + "Exposures_1x1.txt"}, {}, "years are grouped"),
        ({"rates": STATS + "cMx_1x10.txt"}, {}, "cohort table.*Mx_1x1"),
        ({"deaths": STATS + "Births.txt", "exposures": USA}, {}, "births.*Deaths_1x1"),
        (
            {"deaths": "hmd/BEL/Deaths_1x1.txt", "exposures": "samples/BEL.Population.txt"},
            {},
            "population counts.*Exposures_1x1",
        ),
        ({"deaths": "samples/resaved/USA_Deaths_lexis_mangled.csv", "exposures": USA}, {}, "line 2"),
        (
            {"rates": "samples/mismatched/mx.txt", "exposures": "samples/mismatched/Exposures_1x1.txt"},
            {},
            "Civilian.*Total",
        ),
    ],
)
def test_samples_that_are_refused(shared, files, spec, message):
    with pytest.raises(mortcli.InputError, match=message):
        fit(shared, files, **spec)


@pytest.mark.parametrize("method", ["flici", "spline"])
@pytest.mark.parametrize("sex", ["Males", "Females"])
def test_expanded_algerian_tables_give_back_their_groups(shared, sex, method):
    (grouped,) = Reader().from_files({"rates": str(shared / f"samples/algeria/Mortality_Rates_{sex}_nQx.txt")})
    single = expand(grouped, method).rates
    assert (single[np.isfinite(single)] > 0).all()
    np.testing.assert_allclose(
        np.exp(-np.add.reduceat(single, grouped.ages)),
        np.exp(-grouped.rates * grouped.widths[:, None]),
        atol=1e-9,
        rtol=0,
    )


@pytest.mark.parametrize("method", ["flici", "spline"])
def test_expanded_counts_keep_their_totals_and_resemble_the_single_ages(shared, method):
    grouped = (
        Reader().from_files({key: str(shared / path) for key, path in GROUPS.items()})[1].between_years(1990, 2016)
    )
    single, actual = expand(grouped, method), Reader().from_hmd(shared / "samples/AUS")[1].between_years(1990, 2016)
    for name in ("deaths", "exposures"):
        np.testing.assert_allclose(
            np.add.reduceat(getattr(single, name), grouped.ages)[:20], getattr(grouped, name)[:20]
        )
    assert np.abs(single.rates[55:90] / actual.rates[55:90] - 1).mean() < 0.03
