"""Calling a function that a user wrote, so that no wrong answer of its own can reach a reward."""

from collections.abc import Callable

import numpy as np

from uavgym._errors import InputError
from uavgym.scenario.geometry import Array

_ALWAYS_REPEATED, _REPEATED_EVERY = 16, 64  # calls


class OwnCode:
    """`function` takes arrays of n rows each, and gives one finite number for each row.

    A score is only right if a row's answer depends on that row alone. So the first calls, and a few
    of the later ones, are made again on half of the rows, and must give the same answers.
    `hint` says what the function is given, for the messages about its mistakes.
    """

    def __init__(self, name: str, function: Callable[..., object], row: str, hint: str) -> None:
        self.name, self._function, self._row, self._hint = name, function, row, hint
        self._calls = 0

    def __call__(self, *arrays: Array) -> Array:
        answers = self._checked(arrays)
        if self._calls < _ALWAYS_REPEATED or self._calls % _REPEATED_EVERY == 0:
            half = len(answers) // 2
            again = self._checked(tuple(array[half:] for array in arrays))
            if not np.allclose(again, answers[half:], 1e-5, 1e-7 * np.abs(answers).max()):
                raise InputError(
                    f"{self.name} gave two answers for one {self._row}: it must not draw random "
                    f"numbers, remember earlier calls, or mix one {self._row} with another"
                )
        self._calls += 1
        return answers

    def _checked(self, arrays: tuple[Array, ...]) -> Array:
        rows = len(arrays[0])
        try:
            answers = np.asarray(self._function(*map(_read_only, arrays)))
        except Exception as error:
            if "read-only" in str(error):
                raise InputError(f"{self.name} changes its input: work on a copy") from error
            raised = f"{type(error).__name__}: {error}"
            raise InputError(f"{self.name} raised {raised}. {self._hint}") from error
        if answers.shape != (rows,) or answers.dtype.kind not in "fiub":
            raise InputError(
                f"{self.name} returned {answers.dtype} of shape {answers.shape}; it must return "
                f"one number for each {self._row}, of shape ({rows},). {self._hint}"
            )
        if not np.isfinite(answers).all():
            found = "NaN" if np.isnan(answers).any() else "infinity"
            raise InputError(f"{self.name} returned {found}; it must return finite numbers")
        return answers.astype(float)


def _read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view
