"""The fixture that the tests of sweeps and of the suite share."""

import pickle

import pytest

from uavgym.sweep import engine, work


@pytest.fixture
def in_process(monkeypatch, tmp_path):
    """Do jobs in this process, which has torch loaded already. Gives the names of those done."""
    done = []

    def run_here(orders, workers):
        for order in orders:
            done.append(order.name)
            body, cargo = work.pack(order)
            cargo = {key: pickle.dumps(item) for key, item in cargo.items()}
            yield order, work.attempt_packed(body, cargo, str(tmp_path))

    monkeypatch.setattr(engine, "run_locally", run_here)
    return done
