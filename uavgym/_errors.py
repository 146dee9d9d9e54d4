"""The error for a user's mistake, and the checks that raise it."""

import difflib
import math
from collections.abc import Collection, Iterable
from contextlib import suppress
from numbers import Integral, Real
from typing import Any


class InputError(ValueError):
    """A setting, file or action that cannot be used. The message names the cause in one line."""


class UnknownKeywordError(InputError, TypeError):
    """Also a TypeError, which is what Python raises for a keyword that does not exist."""


def flag(*keywords: str) -> str:
    """Keywords as a message names them, for the library and for the command."""
    flags = ", ".join("--" + keyword.replace("_", "-") for keyword in keywords)
    return f"{' and '.join(keywords)} ({flags})"


def quote(value: Any) -> str:
    """Text from a user's file, made short, printable and one line."""
    text = str(value)
    return repr(text if len(text) <= 50 else text[:47] + "...")


def numeric(value: Any) -> Any:
    """Text as a float if it is one, as a flag's value may be. Anything else stays as it is."""
    with suppress(ValueError):
        return float(value.replace("−", "-")) if isinstance(value, str) else value
    return value


def number(
    name: str, value: Any, low: float, high: float, unit: str = "", *, above: bool = False
) -> float:
    """`value` as a float from `low` to `high`. With `above`, `low` itself is refused."""
    if getattr(value, "shape", None) == ():  # a NumPy scalar, or an array that holds just one
        value = value.item()
    real = isinstance(value, Real) and not isinstance(value, bool)
    if real and low <= value <= high and not (above and value == low):
        return float(value)
    span = f"above {low:,.10g}" if above else f"at least {low:,.10g}"
    if math.isfinite(high):
        span += f" and at most {high:,.10g}"
    raise InputError(f"{name} must be a number {span}{unit and f' ({unit})'}, got {value!r}")


def integer(name: str, value: Any, low: int, high: int) -> int:
    """`value` as an int from `low` to `high`."""
    if isinstance(value, Integral) and not isinstance(value, bool) and low <= int(value) <= high:
        return int(value)
    raise InputError(f"{name} must be a whole number from {low:,} to {high:,}, got {value!r}")


def valid_seed(value: Any) -> int:
    """A seed that NumPy, torch and stable-baselines3 all take."""
    return integer("seed", value, 0, 2**32 - 1)


def one_of(name: str, value: Any, choices: Iterable[Any]) -> Any:
    """The member of `choices` that equals `value`."""
    options = list(choices)
    for option in options:
        if isinstance(value, str | Real | None) and value == option:
            return option
    raise InputError(f"{name} must be one of {', '.join(map(repr, options))}, got {value!r}")


def known_keywords(given: Iterable[str], accepted: Collection[str], what: str = "keyword") -> None:
    """Refuse the first name in `given` that is not accepted, and suggest the nearest that is."""
    for name in given:
        if name not in accepted:
            nearest = difflib.get_close_matches(name, accepted, n=1)
            hint = f" (did you mean {nearest[0]!r}?)" if nearest else ""
            message = f"unknown {what} {name!r}{hint}; accepted: {', '.join(accepted)}"
            if what.endswith("keyword"):  # libraries that probe for one look for Python's words
                message += f" (got an unexpected keyword argument {name!r})"
            raise UnknownKeywordError(message)


def missing_extra(purpose: str, packages: str, extra: str) -> InputError:
    """The error for optional dependencies. `packages` names all that are needed, between spaces."""
    return InputError(
        f"{purpose} needs {' and '.join(packages.split())}: run `pip install {packages}`, "
        f"or `pip install '.[{extra}]'` in a clone of uavgym"
    )
