"""Released names, signatures, flags and env ids. A line of public_surface.txt is a promise."""

import dataclasses
import inspect
from pathlib import Path

import gymnasium as gym
import typer

import uavgym
from uavgym.cli import app
from uavgym.tasks import ENV_IDS, make_task

# Members that other parts of the package use, and that users do not need.
INTERNAL = {
    "act", "check_buildings", "check_cell", "clear_by", "clearances", "coverage_edges", "describe",
    "fading", "fixed_altitude", "is_free_space", "is_radial", "model", "neighbours", "of_counts",
    "origin", "prisms", "radial_snr", "require_reachable", "snr_at_squared", "surroundings", "take",
    "tallest_between", "utility", "with_beam",
}  # fmt: skip


def signature(function):
    bare = inspect.signature(function)
    parameters = [p.replace(annotation=p.empty) for p in bare.parameters.values()]
    return str(bare.replace(parameters=parameters, return_annotation=bare.empty))


def members(cls):
    fields = (
        [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    )
    inherited = dir(ValueError) if issubclass(cls, Exception) else []
    for name in sorted({*fields, *dir(cls)} - {*inherited} - INTERNAL):
        if not name.startswith("_"):
            member = getattr(cls, name, None)
            yield name + (signature(member) if inspect.isfunction(member) else "")


def surface():
    for module in (uavgym, uavgym.baselines, uavgym.suite, uavgym.sweep, uavgym.theory):
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            built = thing is uavgym.Scenario or module is uavgym.baselines
            called = callable(thing) and (built or not inspect.isclass(thing))
            yield path + (signature(thing) if called else "")
            if inspect.isclass(thing):
                yield from (f"{path}.{member}" for member in members(thing))
    for env_id in ENV_IDS:
        env = gym.make(env_id)
        yield f"{env_id} observes {env.observation_space.shape}, acts in {env.action_space}"
        for keyword, default in make_task(env_id, {}).keywords().items():
            yield f"{env_id} {keyword}={default!r}"
    for name, command in typer.main.get_command(app).commands.items():
        flags = [flag for p in command.params for flag in (*p.opts, *p.secondary_opts)]
        yield from (f"uavgym {name} {flag}" for flag in flags)


def extends(new, old):
    """Whether a signature is an older one with optional arguments added, and nothing else."""
    (path, now), (old_path, before) = (
        (line.partition("(")[0], line.partition("(")[2].removesuffix(")").split(", "))
        for line in (new, old)
    )
    keyword_only = now[now.index("*") + 1 :] if "*" in now else []
    kept = [part for part in now if part in before or part not in keyword_only or "=" not in part]
    added = kept[len(before) :]
    optional = all(part == "*" or ("=" in part and "*" not in "".join(before)) for part in added)
    return path == old_path and kept[: len(before)] == before and optional


def test_only_optional_arguments_at_the_end_extend_a_signature():
    assert extends("f(a, b=1, *, c=2)", "f(a, b=1)") and extends("f(a, b=1)", "f(a)")
    assert not extends("f(a, b)", "f(a)")
    for other in ("f(a, c=2, b=1)", "f(a, b=1, *, c)", "f(a, b=2)", "f(a, *, b=1)", "g(a, b=1)"):
        assert not extends(other, "f(a, b=1)")


def test_the_public_surface_is_what_was_promised():
    promised = Path(__file__).with_name("public_surface.txt").read_text(encoding="utf-8")
    now, lines = set(surface()), set(promised.splitlines())
    assert now - lines == set(), "add these lines"
    assert {old for old in lines - now if not any(extends(new, old) for new in now)} == set()
