"""Commands among rivals, schedulers and old consoles, in real processes."""

import errno
import io
import json
import multiprocessing
import os
import shutil
import signal
import sys
import time
from contextlib import ExitStack, contextmanager
from importlib import import_module
from itertools import count
from pathlib import Path

import pytest
from forking import PATIENCE, forked, needs_fork, status_of

import uavgym
from uavgym._claims import _remove_if_empty, new_file, new_folder
from uavgym._signals import stoppable
from uavgym.cli import app, main

pytestmark = needs_fork
FIXTURES = Path(__file__).parents[1] / "fixtures" / "format-1"
BENCHMARK = "benchmark --dim 1 --no-ppo --eval-steps 100"
WATCH = "watch --dim 1 --policies center --frames 1"
REPRODUCE = "reproduce --figure 3 --realizations 100"
INSPECT = "inspect trace.csv --center 0,0"
# Each command, a function that it calls in the midst of its work, and its default output.
COMMANDS = [
    (BENCHMARK, "uavgym.benchmark:compare", "runs/benchmark"),
    (WATCH, "uavgym.figures.animation:play", "runs/watch.gif"),
    (REPRODUCE, "uavgym.reproduce.run:progress_bar", "runs/paper"),
    (INSPECT, "uavgym.cli.reports:load_trace", "runs/density.png"),
]
each_command = pytest.mark.parametrize(
    ("command", "midst", "default"), COMMANDS, ids=[c.split()[0] for c, *_ in COMMANDS]
)


@pytest.fixture(autouse=True)
def trace(run, lopsided, stop_drawing):
    stop_drawing()
    lopsided[:40].to_csv("trace.csv", index=False)


@contextmanager
def paused(command, midst):
    """The command in a process of its own, waiting in its first call of `midst`."""
    module, name = midst.split(":")
    module, (ours, theirs) = import_module(module), multiprocessing.Pipe()
    original = getattr(module, name)

    def pause(*arguments, **keywords):
        setattr(module, name, original)
        theirs.send("paused")
        theirs.recv()
        return original(*arguments, **keywords)

    def start():
        setattr(module, name, pause)
        main(command.split())

    with forked(start) as process:
        assert ours.poll(PATIENCE)
        process.go_on = lambda: ours.send("go on")
        yield process


def hidden():
    return list(Path().rglob(".*"))


@each_command
def test_a_rival_is_refused_a_claimed_output_and_else_gets_the_next_name(
    run, command, midst, default
):
    with paused(command, midst) as first:
        status, _, errors = run(*command.split(), "--out", default)
        assert (status, errors.count("\n")) == (2, 1) and "in use by another run" in errors
        assert run(*command.split())[0] == 0
        first.go_on()
        assert status_of(first) == 0
    default = Path(default)
    assert set(Path("runs").iterdir()) == {default, default.with_stem(f"{default.stem}-2")}
    assert not hidden()


@each_command
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_stop_has_its_conventional_status_and_leaves_no_claim(command, midst, default, number):
    with paused(command, midst) as process:
        os.kill(process.pid, number)
        assert status_of(process) == 128 + number
    assert os.listdir() == ["trace.csv"]


@pytest.mark.parametrize(("command", "midst", "default"), COMMANDS[:2])
def test_a_dead_runs_claim_blocks_nothing(run, command, midst, default):
    with paused(command, midst) as process:
        process.kill()
    assert hidden()
    assert run(*command.split())[0] == 0
    assert list(Path("runs").iterdir()) == [Path(default)] and not hidden()


@pytest.mark.parametrize("claim", [new_folder, new_file])
def test_processes_that_start_together_never_share_a_name(claim):
    gate = multiprocessing.Barrier(4)

    def save_often():
        gate.wait(PATIENCE)
        for turn in range(20):
            with claim(None, Path("runs/a")) as out:
                if turn % 2:  # the others give up, and so remove what they made
                    (out / "result" if claim is new_folder else out).touch(exist_ok=False)

    with ExitStack() as stack:
        processes = [stack.enter_context(forked(save_often)) for _ in range(4)]
        assert [status_of(process) for process in processes] == [0] * 4
    assert sum(path.is_file() for path in Path("runs").rglob("*")) == 40 and not hidden()


@pytest.mark.parametrize("claim", [new_folder, new_file])
@pytest.mark.parametrize("removals", [1, 12])
def test_a_claim_outlasts_rivals_that_remove_its_empty_folders_at_any_moment(
    claim, removals, monkeypatch
):
    def among_rivals(function):
        def call(*arguments, **keywords):
            try:
                return function(*arguments, **keywords)
            finally:
                if first <= next(calls) < first + removals:
                    _remove_if_empty([Path("runs/a"), Path("runs")])

        return call

    for first in range(40):  # noqa: B007
        calls = count()
        Path("runs").mkdir(exist_ok=True)
        with monkeypatch.context() as patch:
            for name in ("stat", "access", "mkdir"):
                patch.setattr(os, name, among_rivals(getattr(os, name)))
            with claim(Path("runs/a")):
                assert len(hidden()) == 1


def test_a_default_name_that_cannot_be_written_is_refused(run):
    Path("runs").touch()
    status, _, errors = run(*BENCHMARK.split())
    assert status == 2 and "runs is a file" in errors


def test_a_file_system_without_locks_gets_a_warning_and_its_run(run, monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", no_locks)
    status, _, errors = run(*WATCH.split())
    assert status == 0 and "without locks" in errors and os.listdir("runs") == ["watch.gif"]


def test_a_second_sigterm_does_not_break_into_the_tidying_up():
    def program():
        with stoppable():
            try:
                signal.raise_signal(signal.SIGTERM)
            except KeyboardInterrupt:
                signal.raise_signal(signal.SIGTERM)
                Path("tidied").touch()
                raise

    with forked(program) as process:
        assert status_of(process) == 143 and Path("tidied").exists()


@pytest.mark.parametrize(("command", "agent"), [("train", "a"), ("benchmark", "a/agent")])
def test_sigterm_leaves_a_checkpoint_that_one_resume_at_a_time_continues(run, command, agent):
    assert run("train", "--steps", 64, "--out", "warm")[0] == 0

    def start():
        with open("log", "w") as sys.stderr:
            main([command, "--steps", "1000000000", "--out", "a"])

    with forked(start) as process:
        while process.is_alive() and not Path(agent, "agent.json").exists():
            time.sleep(0.01)
        status, _, errors = run("train", "--out", agent, "--resume", "--steps", 1)
        assert status == 2 and "in use by another run" in errors
        process.terminate()
        assert status_of(process) == 143
    assert f"uavgym train --out {agent} --resume" in Path("log").read_text() and not hidden()
    steps = uavgym.load_agent(agent).num_timesteps
    assert steps > 0
    assert run("train", "--out", agent, "--resume", "--steps", steps + 1)[0] == 0
    assert uavgym.load_agent(agent).num_timesteps > steps


@pytest.mark.parametrize(
    "command", ["benchmark --eval-steps 100", "watch --frames 1 --policies center"]
)
def test_an_unfinished_agent_is_named_beside_one_json_document(run, command):
    path = shutil.copytree(FIXTURES / "benchmark" / "agent", Path("a")) / "agent.json"
    arguments = [*command.split(), "--agent", "a", "--json"]
    if "watch" in command:  # once is enough, and it is the quicker
        assert "unfinished" not in run(*arguments)[2]
    record = json.loads(path.read_text())
    steps = record["steps"]
    path.write_text(json.dumps(record | {"planned_steps": steps + 1}))
    status, printed, errors = run(*arguments)
    assert status == 0 and json.loads(printed)["format"] == 1
    assert f"{steps:,} of {steps + 1:,} steps (99%)" in errors


@pytest.fixture
def console(monkeypatch):
    """Call the command with both streams in an encoding: (exit status, the bytes of both)."""

    def call(encoding, command, errors="strict"):
        written = io.BytesIO()
        stream = io.TextIOWrapper(written, encoding, errors, write_through=True)
        with monkeypatch.context() as patch, pytest.raises(SystemExit) as stopped:
            patch.setattr(sys, "stdout", stream)
            patch.setattr(sys, "stderr", stream)
            main(command.split())
        return stopped.value.code, written.getvalue()

    return call


@pytest.mark.parametrize(
    ("command", "out"),
    [
        ("train --steps 64", "実験"),
        (WATCH, "実験.gif"),
        (REPRODUCE, "実験"),
        (INSPECT, "実験.png"),
    ],
)
def test_a_name_that_the_console_lacks_is_escaped(console, command, out):
    status, printed = console("cp1252", f"{command} --out {out}")
    assert status == 0 and Path(out).exists() and rb"\u5b9f\u9a13" in printed
    status, printed = console("cp1252", f"{command} --out {out}")
    assert status == 2 and rb"\u5b9f\u9a13" in printed


def test_tables_and_help_are_spelt_out_in_ascii(console):
    status, printed = console("ascii", f"{BENCHMARK} --out é")
    rows = [line for line in printed.splitlines() if line.startswith((b"policy", b"center"))]
    assert status == 0 and b" +/- " in rows[1] and len(rows[0]) == len(rows[1])

    shutil.copytree(FIXTURES / "sweep", "é-sweep")
    finished = "--dim 1 --algorithms ppo,sac --seeds 0 --steps 256 --eval-steps 500"
    assert console("ascii", f"sweep {finished} --out é-sweep")[0] == 0
    for command in app.registered_commands:
        assert console("ascii", f"{command.callback.__name__} --help")[0] == 0


@pytest.mark.skipif(sys.platform != "linux", reason="needs a file name that is not UTF-8")
def test_a_names_undecodable_bytes_come_back_as_they_were(console):
    assert console("ascii", f"{WATCH} --out \udce9μ.gif", "surrogateescape") == (
        0,
        b"Saved \xe9mu.gif\n",
    )
