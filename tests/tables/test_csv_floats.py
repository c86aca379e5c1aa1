import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mortcli.tables.columns import KEYS
from mortcli.tables.data_frames import from_csv, to_csv


@pytest.mark.filterwarnings("error")
def test_floats_read_back_to_the_last_bit():
    rng = np.random.default_rng(1)
    values = rng.normal(size=5000) * 10.0 ** rng.integers(-30, 30, 5000)
    table = pd.DataFrame(dict.fromkeys(KEYS, "x") | {"value": values})
    np.testing.assert_array_equal(from_csv(to_csv(table), "t.csv")["value"], values)


@given(
    st.lists(st.tuples(st.floats(), st.floats(), st.integers(-(2**62), 2**62), st.booleans(), st.text('ab,"\n \u00e9')))
)
def test_the_fast_writer_writes_what_pandas_does(rows):
    table = pd.DataFrame(rows, columns=["x", "y", "count", "flag", "words"])
    table = pd.concat([pd.DataFrame(dict.fromkeys(KEYS, "k"), index=table.index), table], axis=1)
    assert to_csv(table) == table.to_csv(index=False, lineterminator="\n").encode()
