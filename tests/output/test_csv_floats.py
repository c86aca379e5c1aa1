import numpy as np
import pandas as pd
import pytest

from mortcli.output.csv_tables import KEYS, from_csv, to_csv


@pytest.mark.filterwarnings("error")
def test_floats_read_back_to_the_last_bit():
    rng = np.random.default_rng(1)
    values = rng.normal(size=5000) * 10.0 ** rng.integers(-30, 30, 5000)
    table = pd.DataFrame(dict.fromkeys(KEYS, "x") | {"value": values})
    np.testing.assert_array_equal(from_csv(to_csv(table), "t.csv")["value"], values)
