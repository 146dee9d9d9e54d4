"""Saved agents: a folder with model.zip, agent.json and curve.csv.

No rename replaces three files at once. So a save writes them in a scratch folder, and counts from
the one rename that makes that folder `_PENDING`. Its files then move into place. If the process is
killed meanwhile, readers take those that are still pending, and a resume moves them.
"""

import csv
import io
import logging
import os
import pickle
import platform
import shutil
import zipfile
import zlib
from importlib.metadata import version
from pathlib import Path
from typing import Any

import torch
from stable_baselines3 import SAC
from stable_baselines3.common.base_class import BaseAlgorithm

from uavgym._errors import InputError, integer
from uavgym._files import read_json, remove_scratch, scratch_in, write_json, write_text
from uavgym._version import __version__
from uavgym.evaluation.provenance import UNFELT
from uavgym.evaluation.tables import to_csv
from uavgym.tasks import Task
from uavgym.tasks.stored import changed_task, stored_task
from uavgym.training.models import build
from uavgym.training.shipped import located

MODEL_FILE, AGENT_FILE, CURVE_FILE = "model.zip", "agent.json", "curve.csv"
MAX_MODEL_BYTES = 200_000_000  # unpacked
_PENDING = ".pending-save"
_FIELDS = {
    "env": str, "keywords": dict, "algorithm": str, "hyperparameters": dict, "seed": int,
    "steps": int, "planned_steps": int,
}  # fmt: skip

Curve = list[dict[str, Any]]


def save_agent(folder: Path, model: BaseAlgorithm, record: dict[str, Any], curve: Curve) -> None:
    """Replace the model, the curve and the record, all or none."""
    libraries = {
        name: version(name) for name in ("gymnasium", "numpy", "stable-baselines3", "torch")
    }
    versions = {"uavgym": __version__, "python": platform.python_version(), **libraries}
    record = record | {"steps": model.num_timesteps, "versions": versions}
    scratch = scratch_in(folder)
    try:
        scratch.mkdir(parents=True)
        unsaved = ["_last_obs", "_last_original_obs", "_last_episode_starts"]
        model.save(scratch / MODEL_FILE, exclude=unsaved)
        write_text(scratch / CURVE_FILE, to_csv(curve))
        write_json(scratch / AGENT_FILE, record)
        os.replace(scratch, folder / _PENDING)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
    _finish_save(folder)


def _finish_save(folder: Path) -> None:
    """agent.json goes last, so a folder that has it has the rest."""
    pending = folder / _PENDING
    if pending.is_dir():
        for name in (MODEL_FILE, CURVE_FILE, AGENT_FILE):
            if (pending / name).exists():
                os.replace(pending / name, folder / name)
        shutil.rmtree(pending)


def recover(folder: Path) -> None:
    """Finish or discard a save that was cut short. Claim the folder first."""
    _finish_save(folder)
    remove_scratch(folder)


def _latest(folder: Path, name: str) -> Path:
    folder = located(folder)
    pending = folder / _PENDING / name
    return pending if pending.is_file() else folder / name


def holds_agent(folder: Path) -> bool:
    return _latest(folder, AGENT_FILE).is_file()


def read_record(folder: Path) -> dict[str, Any]:
    """What agent.json says."""
    if not located(folder).is_dir():
        raise InputError(f"agent folder {folder} does not exist, or is not a folder")
    record = read_json(_latest(folder, AGENT_FILE))
    for name, kind in _FIELDS.items():
        if not isinstance(record.get(name), kind):
            raise InputError(f"{folder / AGENT_FILE} is damaged: {name!r} is missing or malformed")
    return record


def warn_if_unfinished(folder: Path) -> None:
    """Say how far training got, so that a checkpoint's score is not taken for the recipe's."""
    record = read_record(folder)
    steps, planned = record["steps"], record["planned_steps"]
    if 0 <= steps < planned:
        logging.getLogger("uavgym").warning(
            f"The agent in {folder} is unfinished: it has trained for {steps:,} of {planned:,} "
            f"steps ({100 * steps // planned}%). Continue it with: uavgym train --out {folder} "
            "--resume"
        )


def read_curve(folder: Path) -> Curve:
    """The learning curve; empty if the folder has none."""
    path = _latest(folder, CURVE_FILE)
    if not path.is_file():
        return []
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = list(csv.DictReader(file))
        numbers = ("seconds", "reward", "greedy_reward")
        return [
            {"steps": int(row["steps"])} | {k: float(row[k]) if row[k] else None for k in numbers}
            for row in rows
        ]
    except (KeyError, TypeError, ValueError, csv.Error) as error:
        raise InputError(f"{path} is damaged ({error!r}): restore or delete it") from None


def task_for(folder: Path, env_id: str | None, changes: dict[str, Any]) -> Task:
    """The task that an agent was trained on, with any changes that leave the agent usable."""
    record = read_record(folder)
    if env_id is not None and env_id != record["env"]:
        raise InputError(f"the agent in {folder} was made for {record['env']}, not {env_id}")
    if wrappers := [name for name in map(str, record.get("wrappers") or ()) if name not in UNFELT]:
        raise InputError(
            f"the agent in {folder} was trained through wrappers, which it does not store "
            f"({', '.join(wrappers)}): use it from Python, on an env with them"
        )
    return changed_task(record, changes, f"the agent in {folder}")


def load_agent(path: str | os.PathLike[str]) -> Any:
    """Open a saved agent. It is rebuilt from its JSON and weights, and nothing is unpickled.

    Args:
        path: The folder that `train` saved it in, or "shipped:NAME" for one of the agents that
            come with uavgym, such as "shipped:2d-throughput" or "shipped:team". A wrong name gets
            a list of them. The model's `uavgym_keywords` are the settings that it was trained on.

    Returns:
        The stable-baselines3 model, on the CPU and with no env. An agent for flight has a memory,
        so pass the state that its `predict` returns back to the next call.

    Raises:
        InputError: The folder is missing or damaged, or a newer uavgym wrote it.
    """
    folder = Path(path)
    record = read_record(folder)
    try:
        task = stored_task(record)
        model = build(task, record, None)
        model.env = None
        model.num_timesteps = integer("steps", record["steps"], 0, 2**62)
    except (AssertionError, KeyError, MemoryError, RuntimeError, TypeError, ValueError) as error:
        raise InputError(f"{folder / AGENT_FILE} is damaged: {error}") from None
    load_weights(folder, model)
    return model


def load_weights(folder: Path, model: BaseAlgorithm) -> None:
    path = _latest(folder, MODEL_FILE)
    if not path.is_file():
        raise InputError(f"{path} does not exist")
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_MODEL_BYTES:
                raise ValueError(f"it unpacks to more than {MAX_MODEL_BYTES:,} bytes")

            # Not left to stable-baselines3, some of whose releases unpickle these members.
            def read(name: str) -> Any:
                data = io.BytesIO(archive.read(f"{name}.pth"))
                return torch.load(data, map_location="cpu", weights_only=True)

            model.set_parameters({name: read(name) for name in model.get_parameters()})
            if isinstance(model, SAC) and model.log_ent_coef is not None:
                model.log_ent_coef.data.copy_(read("pytorch_variables")["log_ent_coef"])
        if not all(weights.isfinite().all() for weights in model.policy.parameters()):
            raise ValueError("its weights are not finite")
    except pickle.UnpicklingError:
        raise InputError(f"{path} is damaged, or holds more than weights") from None
    except (
        AttributeError, EOFError, KeyError, RuntimeError, TypeError, ValueError,
        zipfile.BadZipFile, zlib.error,
    ) as error:  # fmt: skip
        cause = str(error).partition("\n")[0]
        raise InputError(f"{path} is damaged, or does not match {AGENT_FILE}: {cause}") from None
