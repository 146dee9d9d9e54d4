import pytest

from uavgym import InputError
from uavgym.radio_maps.sionna_tracer import require_sionna


def pytest_sessionstart():
    """With an old LLVM, the first test would abort the whole run and name no remedy."""
    try:
        require_sionna()
    except InputError as error:
        pytest.exit(str(error), returncode=1)
