"""The docs' commands run, and the docs cover the spec."""

import re
import shlex
import shutil

import pytest

from mortcli.models.catalogue import MODELS
from mortcli.spec.loading import dotted_keys
from tests.support import ONE_JOB, QUICK, ROOT, cli, process, table

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FEW_PATHS = ["--set", "forecast.simulations=100"]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def cut_down(command, *options):
    """In one process, on few paths unless the line gives their number, and on fewer years for the slowest estimator."""
    if command not in ("fit", "project", "backtest"):
        return [command, *options]
    if "--years" not in options and "cox-levy" in options:
        options = (*options, "--years", "1995-")
    return [command, *options, *ONE_JOB, *([] if "forecast.simulations" in str(options) else FEW_PATHS)]


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    """A folder like a user's: the configs, the demo, and the example data standing in for a download."""
    for name in ("configs", "data"):
        shutil.copytree(ROOT / name, tmp_path / name)
    shutil.copytree(ROOT / "data/SYN", tmp_path / "USA")
    monkeypatch.chdir(tmp_path)
    cli("init", "demo")
    return tmp_path


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "(?:sh|python|yaml)")], ids=lambda page: page.name
)
def test_documented_commands_code_and_specs_run(checkout, page, unrendered_plots):
    if page.name == "README.md":
        (checkout / "members.csv").write_text(blocks(page, "csv")[0])
        (checkout / "scheme.yaml").write_text(blocks(page, "yaml")[0])
    for line in (line for block in blocks(page, "sh") for line in block.splitlines() if line.startswith("mortcli ")):
        words = shlex.split(line, comments=True)[1:]
        cli(*cut_down(*words))
    for block in blocks(page, "python"):
        exec(block, {})
    for block in blocks(page, "yaml"):
        (checkout / "block.yaml").write_text(block)
        cli("check", "block.yaml", "--hmd", "USA")


def test_the_readmes_first_command_runs_as_typed_on_every_core(checkout):
    line = next(block for block in blocks(PAGES[0], "sh") if block.startswith("mortcli "))
    result = process(*shlex.split(line)[1:])
    assert result.returncode == 0, result.stderr
    annuities = table(checkout / "results/project", "annuities")
    assert ((annuities["p5"] < annuities["value"]) & (annuities["value"] < annuities["p95"])).tolist() == [True, True]
    assert (checkout / "results/project/plots/life-expectancy.png").read_bytes().startswith(b"\x89PNG")


def test_every_spec_key_and_model_is_documented():
    spec, models = (ROOT / "docs/spec.md").read_text(), (ROOT / "docs/models.md").read_text()
    # A file's own keys are those of data, and are documented once.
    keys = [re.sub(r"^data\.(deaths|exposures|rates|table|january_counts)\.", "data.", key) for key in dotted_keys()]
    keys = [re.sub(r"^(basis\.\w+|\w+\.yield_curve|scheme\.members)\.", "data.", key) for key in keys]
    spec = re.sub(r"`(basis\.\w+|\w+\.yield_curve)\.", "`data.", spec)
    assert [key for key in keys if f"`{key}`" not in spec.replace("`data.deaths.", "`data.")] == []
    assert [name for name in MODELS if f"`{name}`" not in models] == []


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


ALGERIA = [
    f"--set=data.rates.{sex}={{shared}}/samples/algeria/Mortality_Rates_{sex.title()}s_nQx.txt"
    for sex in ("female", "male")
]
# How to run each config, cut down where the whole would take minutes.
CONFIGS = {
    "example": ["fit"],
    "annuity": ["project"],
    "annuity-grid": ["project", *FEW_PATHS, "--set", "forecast.bootstrap=20", "--set", "value_at_risk.scenarios=20"],
    "basis": ["project", *FEW_PATHS],
    "scheme": ["project", *FEW_PATHS, "--workbook", "--report"],
    "rolling": ["backtest"],
    "guo-li": ["fit", "--hmd", "{shared}/hmd/AUS", "--sex", "male", "--years", "1980-2019", "--set", "tolerance=1e-6"],
    "mok": ["backtest", "--hmd", "{shared}/hmd/GBRTENW", *FEW_PATHS, "--set", "backtest.step=5"],
    "huang-wang-liu": [
        "backtest",
        "--hmd",
        "{shared}/hmd",
        "--set",
        "data.populations=NLD",
        "--years",
        "1940-2007",
        "--ages",
        "70-89",
        *FEW_PATHS,
    ],
    "kimondo": ["project", "--hmd", "{shared}/hmd/USA", *FEW_PATHS, *QUICK],
    "flici": ["project", *ALGERIA, *FEW_PATHS, "--sex", "male", *QUICK],
}


@pytest.mark.parametrize("path", sorted((ROOT / "configs").iterdir()), ids=lambda path: path.name)
def test_every_config_runs(request, tmp_path, path, unrendered_plots):
    command, *options = CONFIGS[path.stem]
    shared = request.getfixturevalue("shared") if "{shared}" in str(options) else None
    cli(command, path, *(option.format(shared=shared) for option in options), "--out", tmp_path / "out", "--jobs", 1)
    assert set(table(tmp_path / "out", "backtest" if command == "backtest" else "statistics")["status"]) == {
        "converged"
    }


def test_the_help_names_every_model():
    listed = re.findall(r"[\w-]+", cli("fit", "--help").output)
    assert [name for name in MODELS if name not in listed and name != "m5"] == []  # m5 is cbd
