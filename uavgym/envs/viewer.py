"""The `render_mode` keyword: return frames, or show them in a window."""

from typing import Any

from uavgym._errors import one_of
from uavgym.scenario.geometry import Array
from uavgym.tasks import Task
from uavgym.world.simulator import Simulator

FPS = 4
METADATA: dict[str, Any] = {"render_modes": ["human", "rgb_array"], "render_fps": FPS}


class Viewer:
    """Shows the latest step: the UAV, and the users it was paid on. Before any, the first users."""

    def __init__(self, mode: str | None) -> None:
        self.mode: str | None = one_of("render_mode", mode, (None, *METADATA["render_modes"]))
        self._clock: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_clock": None}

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
        import pygame

        size = frame.shape[1::-1]
        window = pygame.display.get_surface()
        if window is None or window.get_size() != size:
            pygame.display.init()
            pygame.display.set_caption("uavgym")
            window = pygame.display.set_mode(size)
        self._clock = self._clock or pygame.time.Clock()
        window.blit(pygame.image.frombuffer(frame.tobytes(), size, "RGB"), (0, 0))
        pygame.event.pump()
        pygame.display.flip()
        self._clock.tick(FPS)
        return None

    def close(self) -> None:
        if self._clock is not None:
            import pygame

            pygame.display.quit()
            self._clock = None
