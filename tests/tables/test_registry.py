import re

from mortcli.tables.registry import TABLES
from tests.support import ROOT


def test_the_registry_and_the_docs_name_the_same_tables():
    assert set(re.findall(r"`(\w+)\.csv`", (ROOT / "docs/outputs.md").read_text())) == set(TABLES)
