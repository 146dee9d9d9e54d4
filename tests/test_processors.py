"""Ties are broken by a rule, so a seed gives the same moves on any processor."""

import json
import os
import platform
import subprocess
import sys
from pathlib import Path

import moves
import numpy as np
import pytest

from uavgym.optimum.placement.laws import size_law, typical_sizes
from uavgym.theory.ties import first_best

OLD_PROCESSOR = {"OPENBLAS_CORETYPE": "Sandybridge", "NPY_DISABLE_CPU_FEATURES": "X86_V3 X86_V4"}


@pytest.mark.parametrize("sign", [1, -1])
def test_of_choices_that_are_equal_but_for_rounding_the_first_wins(sign):
    values = sign * 5 + np.array([[-1, 0, 2e-15], [-1, 2e-15, 0], [-1, 0, 1e-9]])
    assert first_best(values).tolist() == [1, 1, 2]


@pytest.mark.parametrize("most", [3, 4, 8, 64])
def test_the_last_bits_of_a_law_do_not_choose_the_sizes_that_stand_for_it(most):
    rng = np.random.default_rng(0)
    for mean in np.arange(0.5, 40, 0.5):
        sizes, chances = size_law(mean)
        nudged = chances * (1 + rng.uniform(-1e-14, 1e-14, (8, len(sizes))))
        assert len({tuple(typical_sizes(sizes, each, most)[0]) for each in nudged}) == 1, mean


@pytest.mark.skipif(platform.machine().lower() not in ("x86_64", "amd64"), reason="x86 kernels")
def test_the_baselines_move_alike_under_another_processors_kernels(tmp_path):
    usual = {name: value for name, value in os.environ.items() if name not in OLD_PROCESSOR}
    already_old = OLD_PROCESSOR.items() <= os.environ.items()
    other = usual | ({} if already_old else OLD_PROCESSOR) | {"UAVGYM_CACHE": str(tmp_path)}
    command = [sys.executable, str(Path(moves.__file__))]
    theirs = json.loads(subprocess.run(command, env=other, capture_output=True, check=True).stdout)
    for task in moves.TASKS:
        for name, went in moves.moves(*task):
            assert np.abs(np.subtract(went, theirs[f"{task} {name}"])).max() < 0.5, (task, name)
