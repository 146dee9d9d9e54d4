"""The `render_mode` keyword: return frames, or show them in a window."""

import time
from typing import Any

from uavgym._errors import one_of
from uavgym.scenario.geometry import Array
from uavgym.tasks import Task
from uavgym.world.simulator import Simulator

FPS = 4
_DPI = 100
METADATA: dict[str, Any] = {"render_modes": ["human", "rgb_array"], "render_fps": FPS}


class Viewer:
    """Shows the latest step: the UAV, and the users it was paid on. Before any, the first users."""

    def __init__(self, mode: str | None) -> None:
        self.mode: str | None = one_of("render_mode", mode, (None, *METADATA["render_modes"]))
        self._image: Any = None  # in the window
        self._shown_at = 0.0

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_image": None}

    def show(
        self, task: Task, simulator: Simulator, index: int = 0, fresh: bool = False
    ) -> Array | None:
        """One env of a batch. It is `fresh` if it has been reset since the latest step."""
        if self.mode is None:
            return None
        now = simulator.users, simulator.motion.position
        users, positions = now if fresh or simulator.served is None else simulator.served
        first, last = index * task.rows, (index + 1) * task.rows
        caption, charge = task.caption, simulator.motion.charges()[first:last]
        if charge.size:
            caption += f", battery {charge.min():.0%}"
        frame = task.frame(users.between(first, last), positions[first:last], caption)
        if self.mode == "rgb_array":
            return frame
        self._show_in_window(frame)
        return None

    def _show_in_window(self, frame: Array) -> None:
        from matplotlib import pyplot

        if self._image is None or not pyplot.fignum_exists(self._image.figure.number):
            height, width = frame.shape[:2]
            figure = pyplot.figure(figsize=(width / _DPI, height / _DPI), dpi=_DPI)
            axes = figure.add_axes((0, 0, 1, 1))
            axes.set_axis_off()
            self._image = axes.imshow(frame)
            if figure.canvas.manager is not None:
                figure.canvas.manager.set_window_title("uavgym")
            figure.show()  # warns where Matplotlib has no way to open a window
        self._image.set_data(frame)
        canvas = self._image.figure.canvas
        canvas.draw_idle()
        if canvas.required_interactive_framework:  # or nobody is watching
            canvas.start_event_loop(max(1e-3, self._shown_at + 1 / FPS - time.monotonic()))
        self._shown_at = time.monotonic()

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._image is not None:
            from matplotlib import pyplot

            pyplot.close(self._image.figure)
            self._image = None
