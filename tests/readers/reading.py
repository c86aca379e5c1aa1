"""Reading one file as a command would, and following the advice of a refusal."""

import re

import yaml

from mortcli.readers.bases.age_tables import Wanted, read_age_tables
from mortcli.readers.curves.yield_curve import read_yield_curve
from mortcli.readers.members.member_file import read_member_file
from mortcli.readers.tabular.files import Location
from mortcli.readers.tabular.input_file import InputFile
from mortcli.readers.tabular.options import ReadOptions


def opened(path, key, keys):
    return InputFile.read(Location(path)), ReadOptions(key=key, written={"file": path.name, **keys}, **keys)


def age_tables(path, year=2012, **keys):
    return read_age_tables(*opened(path, "basis.table", keys), Wanted(year))


def spot_rates(path, **keys):
    return read_yield_curve(*opened(path, "scheme.yield_curve", keys))


def members(path, day, order=None, **keys):
    return read_member_file(*opened(path, "scheme.members", keys), day, order)


def answers(error):
    """The dotted key that each line of a refusal's advice sets, and its value."""
    found = re.search(r"(?:in the spec, as (\S+)|under data):\n(.*)", str(error), re.S)
    lines = [yaml.load(line, yaml.BaseLoader) for line in found[2].splitlines()] if found else []
    return [(found[1] or f"data.{key}", value) for line in lines if line for key, value in line.items()]


def with_answer(spec, key, value):
    """The spec with that line pasted in."""
    if not key:
        return value
    head, _, rest = key.partition(".")
    if isinstance(spec, list):
        return [with_answer(one, rest, value) if at == int(head) else one for at, one in enumerate(spec)]
    return spec | {head: with_answer(spec.get(head), rest, value)}
