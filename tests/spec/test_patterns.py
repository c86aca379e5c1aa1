"""No error shows a regular expression."""

import re

import pytest

import mortcli
from mortcli.settings import value_types
from tests.support import ROOT


@pytest.mark.parametrize("label", ["a\tb", "a\nb", "a\x07"])
def test_a_control_character_in_a_label_is_refused_in_words(label):
    with pytest.raises(mortcli.InputError, match=r"label: must not hold a tab, a line break or another control \w+\.$"):
        mortcli.fit({"model": {"name": "lc", "label": label}})


def test_every_pattern_of_the_spec_has_its_words():
    source = "".join(
        path.read_text() for name in ("spec", "settings") for path in (ROOT / "mortcli" / name).glob("*.py")
    )
    names = re.findall(r"\bpattern=(\w*)", source)
    assert {getattr(value_types, name, None) for name in names} == value_types.PATTERNS_IN_WORDS.keys()
