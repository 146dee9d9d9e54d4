"""Whatever makes a policy for a task: ours, a function in a file, or a function in hand."""

import functools
import os
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

from uavgym._errors import InputError
from uavgym.baselines.named import BY_NAME
from uavgym.sweep.user_code import CodeInFile, PickledCode, UserCode
from uavgym.tasks import Task

Train = Callable[[str, dict[str, Any], int, int], Any]  # (env_id, keywords, steps, seed)
RESERVED = ("optimum", "bound")  # the scorecard's other rows


class Trainer:
    name: str  # in the scorecard, unless the user gives another
    source: str
    queries = 1  # of the simulator, for each step that it takes

    def identity(self, task: Task, steps: int) -> Any:
        """Everything in it that shapes a result, for JSON."""
        raise NotImplementedError

    def opened(self, folder: Path) -> AbstractContextManager[Train]:
        """Its function, in a worker, while the policy is in use. An agent in `folder` is kept."""
        raise NotImplementedError


class RecipeTrainer(Trainer):
    name, source = "ppo", "uavgym's recipe"
    queries = 2  # its yardstick is scored on the same users

    def identity(self, task: Task, steps: int) -> Any:
        from uavgym.training.recipe import recipe

        return {"recipe": recipe(task, "ppo", steps)}

    @contextmanager
    def opened(self, folder: Path) -> Iterator[Train]:
        from uavgym.training.budgeted import recipe_ppo
        from uavgym.training.loop import one_thread

        with one_thread():
            yield functools.partial(recipe_ppo, out=folder)


class DefaultPPOTrainer(Trainer):
    name, source = "sb3-ppo", "stable-baselines3's PPO with every default"

    def identity(self, task: Task, steps: int) -> Any:
        return {"stable-baselines3": version("stable-baselines3").partition(".")[0]}

    @contextmanager
    def opened(self, folder: Path) -> Iterator[Train]:
        from uavgym.training.budgeted import default_ppo
        from uavgym.training.loop import one_thread

        with one_thread():
            yield default_ppo


class UserTrainer(Trainer):
    """Only workers run its code, so nothing that it does can stop the suite."""

    def __init__(self, code: UserCode) -> None:
        self.code, self.name, self.source = code, code.name, code.source

    def identity(self, task: Task, steps: int) -> Any:
        return self.code.identity

    def opened(self, folder: Path) -> AbstractContextManager[Train]:
        return self.code.opened(folder)


BUILT_IN: dict[str, Trainer] = {
    trainer.name: trainer for trainer in (RecipeTrainer(), DefaultPPOTrainer())
}


def named(trainers: Any) -> dict[str, Trainer]:
    """From one trainer, a list of them or a dict by name, to each by its name in the scorecard."""
    if isinstance(trainers, Mapping):
        pairs = [(name, _trainer(value)) for name, value in trainers.items()]
    else:
        pairs = _with_names(trainers if isinstance(trainers, list | tuple) else [trainers])
    uses = Counter(name for name, _ in pairs)
    for name, trainer in pairs:
        if not isinstance(name, str) or not name.isprintable() or not 0 < len(name.strip()) <= 60:
            raise InputError(f"a trainer's name must be 1 to 60 characters, got {name!r:.80}")
        if uses[name] > 1 or _is_taken(name, trainer):
            raise InputError(
                f"two rows would be called {name!r}: name a trainer with --trainer "
                "NAME=FILE.py:FUNCTION, or in Python with a dict"
            )
    return dict(pairs)


def _with_names(values: Any) -> list[tuple[str, Trainer]]:
    """A function gives its name. Where that would mislead, so does its file."""
    given = []
    for value in values:
        name = None
        if isinstance(value, str) and "=" in value and not os.path.exists(value.rpartition(":")[0]):
            name, _, value = value.partition("=")
        given.append((name, _trainer(value)))
    uses = Counter(name or trainer.name for name, trainer in given)

    def own(trainer: Trainer) -> str:
        misleads = uses[trainer.name] > 1 or _is_taken(trainer.name, trainer)
        if misleads and isinstance(trainer, UserTrainer) and isinstance(trainer.code, CodeInFile):
            return f"{trainer.code.file.stem}:{trainer.name}"
        return trainer.name

    return [(name or own(trainer), trainer) for name, trainer in given]


def _is_taken(name: str, trainer: Trainer) -> bool:
    return name in (*BY_NAME, *RESERVED) or BUILT_IN.get(name, trainer) is not trainer


def _trainer(value: Any) -> Trainer:
    if isinstance(value, str | os.PathLike):
        text = os.fsdecode(value)
        path, _, function = text.rpartition(":")
        if text not in BUILT_IN and not (path and function.isidentifier()):
            raise InputError(
                f"a trainer is FILE.py:FUNCTION, or one of {', '.join(BUILT_IN)}; got {text!r:.200}"
            )
        return BUILT_IN.get(text) or UserTrainer(CodeInFile(text))
    if not callable(value):
        raise InputError(
            f"a trainer is a function of (env_id, keywords, steps, seed), got {value!r:.80}"
        )
    return UserTrainer(PickledCode(value, "trainer"))
