"""The `render_mode` keyword: return frames, or show them in a window."""

from typing import Any

from uavgym._errors import one_of
from uavgym.envs.task import Task
from uavgym.scenario.geometry import Array
from uavgym.world.deployment import Deployment
from uavgym.world.flight import CHARGE
from uavgym.world.users import Users

FPS = 4
METADATA: dict[str, Any] = {"render_modes": ["human", "rgb_array"], "render_fps": FPS}


class Viewer:
    """Shows the latest step: the UAV, and the users it was paid on. Before any, the first users."""

    def __init__(self, task: Task, mode: str | None) -> None:
        self.task = task
        self.mode: str | None = one_of("render_mode", mode, (None, *METADATA["render_modes"]))
        self._clock: Any = None
        self._served: Users | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_clock": None}

    def show(self, users: Users, positions: Array, note: str = "") -> Array | None:
        if self.mode is None:
            return None
        from uavgym.envs.rendering import draw

        scenario = self.task.scenario
        caption = f"cell {2 * scenario.half_width:g} m, coverage {scenario.coverage_radius:.0f} m"
        frame = draw(self.task, users, positions, caption=caption + note)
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

    def keep(self, served: Users | None) -> None:
        """Note the users of a step, or None at a reset. Without a mode, let them be freed."""
        self._served = served if self.mode else None

    def show_env(self, simulator: Deployment, index: int = 0) -> Array | None:
        """One env of a batch: one row, or one whole fleet."""
        first, last = index * self.task.uavs, (index + 1) * self.task.uavs
        users = (self._served or simulator.users).between(first, last)
        note = f", battery {simulator.observe()[index, CHARGE]:.0%}" if self.task.aircraft else ""
        return self.show(users, simulator.position[first:last], note)

    def close(self) -> None:
        if self._clock is not None:
            import pygame

            pygame.display.quit()
            self._clock = None
