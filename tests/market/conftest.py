"""Tables of hours, read from a file and from a DataFrame in turn."""

import io

import pandas as pd
import pytest
from hour_tables import NAMED, UNITS, from_files

from sfe_opt import Market


@pytest.fixture(params=["file", "frame"])
def read(request, tmp_path):
    def from_frames(loads=NAMED, **tables):
        frames = {name: pd.read_csv(io.StringIO("\n".join(lines))) for name, lines in tables.items()}
        return Market(price_cap=99, units=UNITS, loads=loads, **frames)

    return from_frames if request.param == "frame" else lambda **tables: from_files(tmp_path, **tables)
