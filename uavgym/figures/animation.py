"""A GIF of several policies side by side on the same users."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageColor

from uavgym._errors import InputError, integer, valid_seed
from uavgym._files import atomic, require_new_file
from uavgym._progress import progress_bar
from uavgym.drawing.cells import COVERED
from uavgym.drawing.team import team_colours
from uavgym.figures.playing import play
from uavgym.figures.style import colour_of
from uavgym.scenario.geometry import Array
from uavgym.tasks import Task

MAX_FRAMES = 1000
_GREYS = 32


def check_gif(path: Path | None, frames: int, seed: int) -> None:
    """Refuse settings that `write_gif` would."""
    integer("frames", frames, 1, MAX_FRAMES)
    valid_seed(seed)
    if path is not None and path.suffix.lower() != ".gif":
        raise InputError(f"the animation is a GIF, so --out must end in .gif, got {path.name}")


def write_gif(
    path: Path,
    task: Task,
    policies: dict[str, Any],
    frames: int = 60,
    seed: int = 0,
    progress: bool = False,
) -> dict[str, float]:
    """One frame a step. Returns each policy's mean reward over the frames."""
    check_gif(path, frames, seed)
    require_new_file(path)
    films = [_film(task, name, policy, seed) for name, policy in policies.items()]
    images, palette = [], _palette(task, policies)
    with progress_bar("Drawing", frames, progress) as show:
        for done in range(frames):
            panels, means = zip(*map(next, films), strict=True)
            # A 1D cell is wide and low, so its panels are stacked.
            sheet = Image.fromarray(np.concatenate(panels, axis=task.scenario.dim - 1))
            images.append(sheet.quantize(palette=palette, dither=Image.Dither.NONE))
            show(done + 1)
    # In ms. Independent realizations take longest to read, and steps on a lattice are long.
    pause = 700 if not task.episodic else 300 if task.picture == "paths" else 150
    with atomic(path) as scratch:
        images[0].save(scratch, save_all=True, append_images=images[1:], duration=pause, loop=0)
    return dict(zip(policies, means, strict=True))


def _palette(task: Task, policies: dict[str, Any]) -> Image.Image:
    """Greys, and tints of each ink. With one palette for all frames, what stays still does not
    flicker and is stored once."""
    inks = sorted({*map(colour_of, policies), *team_colours(task.uavs), COVERED})
    colours = [np.linspace((255,) * 3, 0, _GREYS)]
    tints = min(16, (256 - _GREYS) // len(inks))
    colours += [np.linspace(ImageColor.getrgb(ink), 255, tints, endpoint=False) for ink in inks]
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.concatenate(colours).round().astype(np.uint8).tobytes())
    return palette


def _film(task: Task, name: str, policy: Any, seed: int) -> Iterator[tuple[Array, float]]:
    """Frames, each with the mean reward so far. A flight starts again after each episode."""
    total, steps, trail = 0.0, 0, 25 if task.episodic else 4
    for step in play(task, policy, seed):
        counted = task.counted(step.users.sizes)
        total, steps = total + float(step.reward @ counted), steps + int(counted.sum())
        mean = total / max(steps, 1)
        caption = f"{name}: mean {mean:.2f}, " + (
            f"step {step.number}" if step.flying else "landed"
        )
        path = step.path[-trail:]
        yield task.frame(step.users, path[-1], caption, path, colour_of(name), True), mean
