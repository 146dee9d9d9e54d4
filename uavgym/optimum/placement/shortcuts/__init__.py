"""Quicker or exact ways to the best placement. Each holds only for the parts that it names.

Nothing here is needed to understand the general search, in `sampled`.

- `lone`: one UAV at hover points, from a table of its mean payoff over each square. Exact.
- `open_squares`, with `overview`: one UAV anywhere over open ground. Exact.
- `ascent`, with `surrogate`: a team over open ground, by the slopes of a built-in objective.
- `exchange`, with `tabled`: a team at hover points, for a built-in objective.
"""
