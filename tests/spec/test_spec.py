import json

import jsonschema
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from mortcli import InputError
from mortcli.spec.entries import resolve
from mortcli.spec.loading import Request, load
from mortcli.spec.schema import json_schema
from tests.support import ROOT

SPECS = [*sorted((ROOT / "configs").glob("*.yaml")), ROOT / "mortcli/example.yaml"]


@pytest.fixture
def spec(tmp_path):
    def read(text, *assignments, **flags):
        (tmp_path / "spec.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
        loaded = load(Request(tmp_path / "spec.yaml", flags, assignments))
        resolve(loaded)
        return loaded.spec

    return read


@pytest.mark.parametrize("form", ["20-59", "20–59", "20:59", "[20, 59]", "'20 to 59'", "20 - 59"])
def test_a_range_in_any_form(spec, form):
    assert spec(f"data:\n  ages: {form}").data.ages == (20, 59)


def test_yaml_does_not_guess_types(spec):
    read = spec(
        "Tolerance: 1e-8\nModel: RH\nforecast: {period: ARIMA(0, 1,1), lookback: 010}\ndata: "
        "{populations: [NO, 1e3], year_weights: {2020: 0, '2021': 50%}}"
    )
    assert (read.tolerance, read.model[0].name, read.forecast.period, read.forecast.lookback) == (
        1e-8,
        "rh",
        "arima(0,1,1)",
        10,
    )
    assert (read.data.populations, read.data.year_weights) == (["NO", "1e3"], {2020: 0, 2021: 0.5})


def test_percentages_grids_and_utf16(spec):
    (annuity,) = spec("annuities: [{interest: 3%, age: [55, 60-70 by 5]}]".encode("utf-16")).annuities
    assert (annuity.interest, annuity.age) == (0.03, [55, 60, 65, 70])


def test_paths_are_relative_to_the_spec_and_flags_to_the_working_directory(spec, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path.parent)
    read = spec("data: {hmd: USA}\noutput: a", output="b")
    assert (read.data.hmd, read.output) == (str(tmp_path / "USA"), str(tmp_path.parent / "b"))


def test_overrides(spec):
    read = spec(
        "data: {deaths: d, exposures: e}\nmodel: [lc, h1]",
        "model.1.cohort=free",
        "forecast.quantiles=[0.1, 0.9]",
        "data.year_weights.2020=0",
        **{"data.hmd": "x"},
    )
    assert (read.data.deaths, read.data.exposures, read.model[1].cohort, read.forecast.quantiles) == (
        None,
        None,
        "free",
        [0.1, 0.9],
    )
    assert read.data.year_weights == {2020: 0}
    assert [model.cohort for model in spec("model: lc", "model.cohort=free", model="h1,rh").model] == ["free", "free"]


def test_every_problem_comes_at_once_with_its_line(spec):
    with pytest.raises(InputError) as refusal:
        spec("modle: rh\nseed: 1\nestimator: mel\nseed: 2\nannuities:\n  - interest: 3\nhorizon: 5\n")
    for expected in (
        "line 1: modle: unknown key. Did you mean 'model'?",
        "line 3: estimator: 'mel'",
        "Did you mean 'mle'?",
        "line 4: seed: duplicate key, first given on line 2",
        "line 6: annuities.0.interest: 3 means 300%",
        "Did you mean forecast.horizon",
    ):
        assert expected in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("model: [rh, {name: rh, cohort: free}]", "label"),
        ("model: {name: rh, solver: als, estimator: ls}", "cohort: free"),
        ("model: {name: h1, solver: als}", "estimator: ls"),
        ("model: {name: m7, solver: cyclic}", "solver: newton"),
        ("model: {name: lc, cohort: free}", "does not apply"),
        ("model: {name: rh, residuals: vg}", "cox-levy"),
        ("model: cbd\nestimator: cox-levy", "cox-levy is for"),
        ("model: {name: ensemble, members: [lc, rh], weights: [1]}", "1 weights for 2"),
        ("forecast: {simulations: 1e12}", "limit"),
        ("forecast: {horizon: 100000}", "limit"),
        ("version: 2", "version"),
        ("data:\n\thmd: x", "line 2.*tabs"),
        ("- a\n- b", "not a spec"),
        (
            "a: &a [1,1,1,1,1,1,1,1,1]\n"
            + "".join(f"{new}: &{new} [{f'*{old},' * 9}]\n" for old, new in zip("abcdefgh", "bcdefghi", strict=True)),
            "limit",
        ),
        ("a: &a [*a]", "limit"),
        ("a: " + "[" * 5000, "nested too deeply"),
        ("#" * 1_100_000, "limit"),
    ],
    ids=lambda value: value[:40],
)
def test_refusals(spec, text, message):
    with pytest.raises(InputError, match=message):
        spec(text)


@settings(max_examples=500)
@given(
    path=st.sampled_from(SPECS),
    edits=st.lists(
        st.tuples(
            st.floats(0, 1),
            st.integers(0, 15),
            st.sampled_from(
                [
                    "",
                    "\n",
                    ": ",
                    "[",
                    "]",
                    "{",
                    "}",
                    "- ",
                    "*",
                    "&",
                    "null",
                    "-1",
                    "1e999",
                    "%",
                    ",",
                    "[]",
                    "{}",
                    "? ",
                    "!!x ",
                    "\x07",
                    "é",
                ]
            ),
        ),
        min_size=1,
        max_size=3,
    ),
)
def test_fuzzed_specs_give_results_or_clean_refusals(spec, path, edits):
    text = "".join(line for line in path.read_text().splitlines(keepends=True) if not line.lstrip().startswith("#"))
    for place, length, insert in edits:
        at = int(place * len(text))
        text = text[:at] + insert + text[at + length :]
    try:
        assert spec(text).model
    except InputError as error:
        assert "spec.yaml" in str(error)


def test_the_published_schema_is_current_and_accepts_the_examples():
    def outline(schema):  # the rest of its text varies with the version of pydantic
        sections = {"": schema, **schema["$defs"]}
        return {
            (name, key): rule.get("enum")
            for name, section in sections.items()
            for key, rule in section["properties"].items()
        }

    published = json.loads((ROOT / "docs/spec.schema.json").read_text())
    assert outline(published) == outline(json.loads(json_schema())), "run make generated"
    validator = jsonschema.Draft202012Validator(published)
    for path in SPECS:
        validator.validate(yaml.safe_load(path.read_text()))
    assert not validator.is_valid({"model": {"name": "rh", "chort": "free"}})


@pytest.mark.parametrize("key", ["2020-2022", "2020–2022", "2020 to 2022", "2020 - 2022", "'2020,2021,2022'"])
def test_year_weights_take_ranges(spec, key):
    expected = {2020: 0, 2021: 0, 2022: 0}
    assert spec(f"data:\n  year_weights: {{{key}: 0, 2015: 50%}}").data.year_weights == expected | {2015: 0.5}
    assert spec("model: lc", "data.year_weights.2020-2022=0").data.year_weights == expected
    assert load(Request({"data": {"year_weights": {range(2020, 2023): 0}}})).spec.data.year_weights == expected


@pytest.mark.parametrize(
    ("weights", "words"),
    [
        ("{2020-22: 0}", "not a year"),
        ("{2020_2022: 0}", "not a year"),
        ("{20202022: 0}", "not a year"),
        ("{20: 0}", "not a year"),
        ("{2020:0}", "space after the colon"),
        ("{2020-2022: 0, 2021: 1}", "2021 more than one weight"),
    ],
)
def test_year_weights_that_would_miss_their_years_are_refused(spec, weights, words):
    with pytest.raises(InputError, match=f"line 2: data.year_weights.*{words}"):
        spec(f"data:\n  year_weights: {weights}")


def test_underscores_may_group_thousands(spec):
    assert spec("forecast: {simulations: 100_000}").forecast.simulations == 100_000
