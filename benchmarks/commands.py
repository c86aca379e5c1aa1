"""Whole commands: wall time from start to exit, and peak memory."""

import tempfile
from pathlib import Path

import mortcli as library
from benchmarks.measure import POPULATIONS, command, heading, mortcli, ms, row, surface, timed, timed_fit
from mortcli.readers.mortality.table_file import read_table
from mortcli.readers.tabular.files import Location

_ANNUITY = ("--set", "annuities=[{interest: 3%}]")


def _males(hmd: Path, ages: str = "60-89") -> tuple[object, ...]:
    return "--hmd", hmd / "GBRTENW_2020", "--sex", "male", "--ages", ages, "--years", "1950-2019"


def start_up(hmd: Path) -> None:
    heading("Start-up", "Command", "Cost", "Against the import")
    lines = {
        "import numpy, scipy.linalg, pandas": ("-c", "import numpy, scipy.linalg, pandas"),
        "mortcli --help": ("-m", "mortcli", "--help"),
        "mortcli fit, one RH": ("-m", "mortcli", "fit", *_males(hmd)),
    }
    # In turns, so that a slow spell of the machine falls on all three.
    rounds = [[command(*line) for line in lines.values()] for _ in range(9)]
    medians = [sorted(runs)[len(runs) // 2] for runs in zip(*rounds, strict=True)]
    for name, usage in zip(lines, medians, strict=True):
        row(name, usage, f"{usage.seconds / medians[0].seconds:.2f}x")


def workloads(hmd: Path) -> None:
    heading("Whole commands", "Work", "Cost")
    for paths in (10_000, 100_000):
        options = ("--set", "forecast.horizon=55", "--set", f"forecast.simulations={paths}", *_ANNUITY)
        row(
            f"project: {paths:,} RH paths, 55 years, closure, quantiles, an annuity",
            mortcli("project", *_males(hmd, "55-89"), *options, repeats=3),
        )
    ten = (
        "--hmd",
        hmd,
        "--set",
        f"data.populations={','.join(POPULATIONS)}",
        "--ages",
        "60-89",
        "--years",
        "1950-2019",
    )
    row(
        "backtest: 16 origins of RH on ten datasets",
        mortcli("backtest", *ten, "--set", "backtest.origins=1999-2014", repeats=3),
    )
    for name in ("FIN", "FRATNP", "ITA", "NLD"):
        study = ("--hmd", hmd / name, "--sex", "total", "--ages", "60-89", "--estimator", "cox-levy")
        row(f"fit: Cox-Lévy with all four laws, {name} 1900-1999", mortcli("fit", *study, "--years", "1900-1999"))
    million = ("--set", "forecast={simulations: 1000000, innovations: auto, horizon: 8}", "--years", "1900-2007")
    row(
        "backtest: a million heavy-tailed paths over 8 years",
        mortcli("backtest", *study, *million, "--set", "backtest={origins: 1999, horizon: 8}", "--jobs", 1),
    )
    row("fit: the default ensemble", mortcli("fit", *_males(hmd), "--model", "ensemble", repeats=3))
    spec = {
        "data": {"hmd": hmd / "GBRTENW_2020", "sex": "male", "ages": "60-89", "years": "1950-2019"},
        "model": "ensemble",
    }
    row("the same from Python, without start-up", ms(timed(lambda: library.fit(spec), 3)[0]))
    with tempfile.TemporaryDirectory() as folder:
        mortcli("project", *_males(hmd), "--model", "lc,rh,cbd,m7", *_ANNUITY, "--out", Path(folder, "run"))
        row("report: a projection of four models", mortcli("report", Path(folder, "run"), repeats=3))


def structural(hmd: Path) -> None:
    heading("The structural model beside RH", "Work", "rh", "structural", "Ratio")
    for ages in ((55, 89), (0, 100)):
        data = surface(hmd, "GBRTENW_2020", "male", ages)
        plain, own = (timed_fit(data, name)[0] for name in ("rh", "structural"))
        row(f"One fit, {len(data.ages)} ages by 70 years", ms(plain), ms(own), f"{own / plain:.1f}x")
    line = ("project", *_males(hmd, "55-89"), *_ANNUITY, "--set", "forecast.horizon=55")
    alone = (*line, "--set", "second_opinion=false")
    rounds = [[mortcli(*one) for one in (alone, (*alone, "--model", "structural"), line)] for _ in range(5)]
    rh, other, checked = (sorted(runs)[len(runs) // 2] for runs in zip(*rounds, strict=True))
    ratios = f"{other.seconds / rh.seconds:.2f}x, {other.megabytes / rh.megabytes:.2f}x"
    row("project: 10,000 paths, 55 years, an annuity", rh, other, ratios)
    row("The same, with the second opinion", checked, "", f"adds {checked.seconds - rh.seconds:.2f} s")


def many_refits(hmd: Path) -> None:
    heading(
        "Stable RH refits on 30 ages by 70 years, as whole commands", "Work", "One worker", "Two workers", "Speed-up"
    )
    for name, line in (
        ("fit: 1,000 bootstrap refits", ("fit", "--set", "forecast.bootstrap=1000")),
        ("fit: 10,000 bootstrap refits", ("fit", "--set", "forecast.bootstrap=10000")),
        ("project: 2,000 value-at-risk scenarios", ("project", "--set", "value_at_risk.scenarios=2000", *_ANNUITY)),
    ):
        one, two = (mortcli(*line, *_males(hmd), "--jobs", jobs) for jobs in (1, 2))
        row(name, one, two, f"{one.seconds / two.seconds:.2f}x")


def reading(hmd: Path) -> None:
    heading("Reading", "File", "Cost")
    path = hmd / "USA" / "Deaths_1x1.txt"
    rows = path.read_text().splitlines()[3:]
    row(f"One HMD file of {len(rows):,} rows", ms(timed(lambda: read_table(Location(path)), 9)[0]))
    with tempfile.TemporaryDirectory() as folder:
        stacked = Path(folder, "Deaths_1x1.txt")
        body = "".join(f"P{number:02d} {line}\n" for number in range(50) for line in rows)
        stacked.write_text(f"Deaths (period 1x1)\n\nPopName Year Age Female Male Total\n{body}")
        imports = "from mortcli.readers.mortality.table_file import *; import pathlib"
        script = f"{imports}; read_table(Location(pathlib.Path({str(stacked)!r})))"
        row(
            "Fifty of them stacked",
            f"{ms(timed(lambda: read_table(Location(stacked)), 3)[0])}, {command('-c', script).megabytes:.0f} MB",
        )
