import shutil

import pytest

import mortcli
from tests.support import ROOT, cli


def test_an_error_names_an_argument_in_python_and_a_flag_at_the_command_line(country, tmp_path):
    history = shutil.copytree(ROOT / "tests/fixtures/format-2", tmp_path / "history")
    deaths, spec = country / "Deaths_1x1.txt", {"data": {"hmd": country}, "model": "lc"}
    for given, options, argument, line, flag in [
        (
            spec,
            {"out": history},
            "with out=, or replace it with overwrite=True",
            ["--hmd", country, "--out", history],
            "--overwrite",
        ),
        (spec, {"out": deaths}, "with out=", ["--hmd", country, "--out", deaths], "--out"),
        (history, {}, "from_run=", [history], "--from"),
        (country, {}, "{'data': {'hmd':", [country], "--hmd"),
        ({}, {}, "data.hmd", [], "--hmd"),
        ({"data": {"hmd": tmp_path / "none"}}, {}, "data.hmd", ["--hmd", tmp_path / "none"], "--hmd"),
        ({"data": {"deaths": deaths}}, {}, "data.exposures", ["--deaths", deaths], "--exposures"),
    ]:
        assert flag in cli("fit", *line, code=2).stderr
        with pytest.raises(mortcli.InputError) as raised:
            mortcli.fit(given, **options)
        assert argument in str(raised.value)
        assert " --" not in str(raised.value)
