"""From a set of users' positions to inputs of a fixed size, which their order cannot change."""

import torch
from torch import Tensor

KNOTS = 7  # a side, of the lattice that spans the cell


def tents(values: Tensor, knots: Tensor) -> Tensor:
    """(..., knots): each value's weights on the two knots about it, which run evenly over ±1."""
    return (1 - (values[..., None] - knots).abs() * ((len(knots) - 1) / 2)).clamp(min=0)


def soft_counts(positions: Tensor, side: int) -> Tensor:
    """Share each user among the four knots about it, and add up what each knot gets.

    Unlike a count, the shares keep where a user stands between the knots.

    Args:
        positions: (n, 3 × max_users), as `observation="positions"` gives them.
        side: The lattice has this many knots a side.

    Returns:
        (n, side²), by rows from the top (+y), as the squares of a grid are.
    """
    x, y, present = positions.unflatten(1, (-1, 3)).unbind(dim=2)
    knots = torch.linspace(-1, 1, side, device=positions.device)
    rows = tents(-y, knots) * present[..., None]
    return (rows.transpose(1, 2) @ tents(x, knots)).flatten(1)
