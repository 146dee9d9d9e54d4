import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from uavgym._errors import InputError
from uavgym.traces import load_trace

CENTER = (40.75, -73.98)


@pytest.fixture(scope="session")
def real_traces():
    """The folder of real position files, which are not ours to distribute."""
    default = Path(__file__).resolve().parents[3] / "shared" / "traces"
    folder = Path(os.environ.get("UAVGYM_TRACES", default))
    if not folder.is_dir():
        pytest.skip("no real position files: set UAVGYM_TRACES to their folder")
    return folder


@pytest.fixture
def trips():
    """200 rows in 40 busy slots, one a day from 1 March, most of them inside the cell."""
    rng = np.random.default_rng(0)
    seconds = np.repeat(np.arange(40) * 90_000, 5) + rng.integers(600, size=200)
    return pd.DataFrame(
        {
            "time": pd.Timestamp("2024-03-01") + pd.to_timedelta(np.sort(seconds), unit="s"),
            "lat": rng.normal(CENTER[0], 0.005, 200).round(6),
            "lon": rng.normal(CENTER[1], 0.006, 200).round(6),
        }
    )


@pytest.fixture
def save(tmp_path):
    """Write a frame, text or bytes to a file."""

    def save(content, name="trips.csv"):
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False, lineterminator="\n")
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def reads_as_clean(trips):
    """Check that a source gives exactly the trace of `trips`, and return its report."""
    clean = load_trace(trips, CENTER)

    def check(source, **keywords):
        trace = load_trace(source, CENTER, **keywords)
        for name in ("positions", "sizes", "slot_numbers"):
            np.testing.assert_array_equal(getattr(trace, name), getattr(clean, name))
        return trace.report

    return check


@pytest.fixture
def refusal():
    """The one line with which a source is refused."""

    def refusal(source, center=CENTER, **keywords):
        with pytest.raises(InputError) as error:
            load_trace(source, center, **keywords)
        (line,) = str(error.value).splitlines()
        return line

    return refusal
