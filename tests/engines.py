"""What the tests of sweeps and of the suite share."""

import csv
import pickle

import pytest

from uavgym.sweep import engine, work


@pytest.fixture
def in_process(monkeypatch, tmp_path):
    """Do jobs in this process, which has torch loaded already. Gives the names of those done."""
    done = []

    def run_here(requests, workers):
        for request in requests:
            done.append(request.name)
            body, payloads = work.pack(request)
            payloads = {key: pickle.dumps(item) for key, item in payloads.items()}
            yield request, work.attempt_packed(body, payloads, str(tmp_path))

    monkeypatch.setattr(engine, "run_locally", run_here)
    return done


@pytest.fixture
def cluster(tmp_path):
    """Dask in this process's threads, over TCP on 127.0.0.1."""
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1, processes=False, protocol="tcp://", host="127.0.0.1", scheduler_port=0,
        dashboard_address="127.0.0.1:0", worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False}, local_directory=str(tmp_path),
    ) as running:  # fmt: skip
        yield running


def assert_holds(loaded, stored):
    """Every stored field is as it was. Later releases may add others."""
    if isinstance(stored, dict):
        for name in stored.keys() - {"format"}:
            assert_holds(loaded[name], stored[name])
    elif isinstance(stored, list):
        for pair in zip(loaded, stored, strict=True):
            assert_holds(*pair)
    else:
        assert loaded == stored


def assert_as_in_csv(records, path):
    with path.open() as file:
        for record, row in zip(records, csv.DictReader(file), strict=True):
            for name, text in row.items():
                if isinstance(record[name], float):
                    assert record[name] == pytest.approx(float(text))
                else:
                    assert ("" if record[name] is None else str(record[name])) == text
