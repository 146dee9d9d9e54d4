"""Where the UAVs of UAVDeploy3D-v0 should hover, for a person who asks."""

from typing import Any

import numpy as np

from uavgym._errors import InputError
from uavgym.optimum.placement import Placer
from uavgym.optimum.placement.placers import Placers
from uavgym.scenario.geometry import Array
from uavgym.world.users import MAX_COUNT


def plan(placers: Placers, counts: Any) -> dict[str, Any]:
    placer, objective = placers.informed, placers.radio.scenario.utility
    row = None if counts is None else _checked(placer, counts)
    fixed = placer.best_fixed()
    answer = {
        "objective": objective.name,
        "unit": objective.unit,
        "optimum": placer.optimum,
        "fitted_to": placers.trace and placers.trace.name,
        "best_fixed": {
            "positions": fixed.tolist(),
            "value": placer.fixed_values(fixed[None]).item(),
        },
    }
    if row is None:
        return answer
    best = placer.best(row)
    return answer | {
        "counts": row[0].astype(int).tolist(),
        "best": {
            "positions": best[0].tolist(),
            "value": placer.values(row, best).item(),
            "best_fixed_value": placer.values(row, fixed).item(),
        },
    }


def _checked(placer: Placer, counts: Any) -> Array:
    """`counts` as (1, squares)."""
    grid = placer.grid
    try:
        row = np.asarray(counts, dtype=float).reshape(1, -1)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"counts must be numbers of users, got {counts!r:.80}") from None
    if row.size != grid.size:
        raise InputError(
            f"counts must have {grid.size} numbers for grid={grid.side}, by rows from the top, "
            f"got {row.size}"
        )
    if not ((row >= 0) & (row <= MAX_COUNT) & (row == np.floor(row))).all():
        raise InputError(f"counts must be whole numbers from 0 to {MAX_COUNT:,}")
    return row
