"""Check the request, compute each figure's points, and write its files."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from uavgym._claims import new_file
from uavgym._errors import InputError, integer, valid_seed
from uavgym._files import write_text
from uavgym._progress import progress_bar
from uavgym._signals import deferred_stop, stoppable
from uavgym.evaluation.tables import to_csv
from uavgym.figures.paper import draw
from uavgym.figures.style import save_figure
from uavgym.reproduce.panels import PANELS
from uavgym.reproduce.points import FEWEST_REALIZATIONS, Effort

FIGURES = tuple(PANELS)
REALIZATIONS = 100_000
PPO_STEPS = 400_000
_MOST = 10**9  # realizations, or training steps


def reproduce(
    out: Path,
    figures: Sequence[int] | None = None,
    realizations: int | None = None,
    ppo: bool = False,
    ppo_steps: int | None = None,
    seed: int = 0,
    progress: bool = False,
) -> list[Path]:
    """Write figure-N.png, .pdf and .csv in `out` for each of `figures`, and return their paths.

    Each simulated point has `realizations` (default 100,000; the paper has 10^7). Above μ = 4,
    perfect knowledge and the search for β* have 4/μ as many, and the CSV gives each point's number.
    `ppo` trains for `ppo_steps` (default 400,000) at four loads in each (b) of Figures 4 to 7.
    """
    chosen = _chosen(figures)
    if ppo_steps is not None and not ppo:
        raise InputError("--steps is for training, so it has no effect without --ppo")
    realizations = REALIZATIONS if realizations is None else realizations
    ppo_steps = PPO_STEPS if ppo_steps is None else ppo_steps
    effort = Effort(
        integer("realizations", realizations, FEWEST_REALIZATIONS, _MOST),
        integer("steps", ppo_steps, 1, _MOST) if ppo else None,
        valid_seed(seed),
    )
    files = {n: [Path(out, f"figure-{n}.{kind}") for kind in ("png", "pdf", "csv")] for n in chosen}
    paths = [path for group in files.values() for path in group]
    with stoppable(), ExitStack() as claims:
        for path in paths:  # not the folder: other figures may be on their way into it
            claims.enter_context(new_file(path))
        for number, (png, pdf, csv) in files.items():
            jobs = [(panel, job) for panel, plan in PANELS[number] for job in plan(effort)]
            records = []
            with progress_bar(f"Figure {number}", len(jobs), progress) as show:
                for done, (panel, job) in enumerate(jobs, 1):
                    records += [{"panel": panel, **record} for record in job()]
                    show(done)
            with deferred_stop():
                write_text(csv, to_csv(records))
                save_figure(draw(number, records), png, pdf)
    return paths


def _chosen(figures: Sequence[int] | None) -> list[int]:
    if figures is None:
        return list(FIGURES)
    numbers = [integer("figure", number, FIGURES[0], FIGURES[-1]) for number in figures]
    if not numbers:
        raise InputError(f"figures is empty: name at least one of {FIGURES[0]} to {FIGURES[-1]}")
    return list(dict.fromkeys(numbers))
