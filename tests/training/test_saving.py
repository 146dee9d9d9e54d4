import io
import json
import os
import shutil
import signal
import zipfile

import gymnasium as gym
import numpy as np
import pytest
import stable_baselines3 as sb3
import torch
from stable_baselines3.common.callbacks import BaseCallback

import uavgym
from uavgym.training.saving import read_curve

ENV = "UAVDeploy2D-v0"
COUNTS = np.random.default_rng(0).integers(0, 5, (40, 4)).astype(np.float32)


def actions(model):
    return model.predict(COUNTS, deterministic=True)[0].tolist()


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("agent")
    return folder, uavgym.train(gym.make(ENV, mean_users=2), folder, steps=256, seed=2)


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original[0], tmp_path / "agent")


@pytest.mark.parametrize("algorithm", ["ppo", "a2c", "sac"])
def test_a_saved_agent_opens_with_load_agent_and_with_plain_sb3(algorithm, tmp_path):
    model = uavgym.train(gym.make(ENV), tmp_path, steps=128, algorithm=algorithm)
    plain = getattr(sb3, algorithm.upper()).load(tmp_path / "model.zip")
    assert actions(uavgym.load_agent(tmp_path)) == actions(plain) == actions(model)
    if algorithm == "sac":
        assert uavgym.load_agent(tmp_path).log_ent_coef == model.log_ent_coef


def test_a_seed_fixes_the_agent_and_its_saved_copy_has_its_score(original):
    folder, model = original
    env = gym.make(ENV, mean_users=2)
    assert actions(uavgym.train(env, steps=256, seed=2)) == actions(model)
    assert actions(uavgym.train(env, steps=256, seed=3)) != actions(model)
    saved, kept = (uavgym.evaluate(m, env, 100).exact for m in (uavgym.load_agent(folder), model))
    assert saved == pytest.approx(kept, abs=1e-7)


def replace_member(folder, name, data):
    with zipfile.ZipFile(folder / "model.zip") as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    with zipfile.ZipFile(folder / "model.zip", "w") as archive:
        for member, content in (members | {name: data}).items():
            archive.writestr(member, content)


def test_load_agent_runs_no_pickle(folder, original):
    import base64
    import pickle

    class MakesAFolder:
        def __reduce__(self):
            return os.mkdir, (str(folder / "ran"),)

    pickled = {":serialized:": base64.b64encode(pickle.dumps(MakesAFolder())).decode()}
    replace_member(folder, "data", json.dumps({"policy_class": pickled}))
    assert actions(uavgym.load_agent(folder)) == actions(original[1])
    torch.save(MakesAFolder(), weights := io.BytesIO())
    replace_member(folder, "policy.pth", weights.getvalue())
    with pytest.raises(ValueError, match="more than weights"):
        uavgym.load_agent(folder)
    assert not (folder / "ran").exists()


def edit_record(folder, **changes):
    path = folder / "agent.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


@pytest.mark.parametrize(
    ("damage", "named"),
    [
        (shutil.rmtree, "does not exist"),
        (lambda f: (f / "agent.json").unlink(), "agent.json does not exist"),
        (lambda f: (f / "model.zip").unlink(), "model.zip does not exist"),
        (lambda f: (f / "agent.json").write_text("{"), "agent.json is damaged"),
        (lambda f: (f / "agent.json").write_text("[]"), "agent.json is damaged"),
        (lambda f: os.truncate(f / "model.zip", 500), "model.zip is damaged"),
        (lambda f: replace_member(f, "policy.pth", b""), "model.zip is damaged"),
        (lambda f: edit_record(f, hyperparameters={}), "agent.json is damaged"),
        (lambda f: edit_record(f, env="UAVDeploy1D-v0"), "damaged"),
        (lambda f: edit_record(f, format=2), "format 2.*upgrade"),
    ],
)
def test_a_damaged_agent_gets_one_line(folder, damage, named):
    damage(folder)
    with pytest.raises(ValueError, match=named) as caught:
        uavgym.load_agent(folder)
    assert "\n" not in str(caught.value)


def test_a_run_is_never_overwritten_or_resumed_as_something_else(folder):
    before = contents(folder)
    for env, keywords, named in [
        (gym.make(ENV, mean_users=2), {}, "already holds"),
        (gym.make(ENV), {"resume": True}, "mean_users=2.0, not 4.0"),
        (gym.make(ENV, mean_users=2), {"resume": True, "seed": 0}, "seed=2"),
    ]:
        with pytest.raises(ValueError, match=named):
            uavgym.train(env, folder, **keywords)
    complete = uavgym.train(gym.make(ENV, mean_users=2), folder, resume=True)
    assert complete.get_env() is None
    assert contents(folder) == before


def test_ctrl_c_leaves_a_checkpoint_that_resume_continues(tmp_path):
    class PressCtrlC(BaseCallback):
        def _on_step(self):
            if self.num_timesteps > 1500:
                signal.raise_signal(signal.SIGINT)
            return True

    class FirstStep(BaseCallback):
        def _on_training_start(self):
            self.found = self.num_timesteps, actions(self.model)

        def _on_step(self):
            return True

    env = gym.make(ENV)
    with pytest.raises(KeyboardInterrupt):
        uavgym.train(env, tmp_path, steps=2000, callback=PressCtrlC())
    stopped, curve = uavgym.load_agent(tmp_path), read_curve(tmp_path)
    assert 1500 < stopped.num_timesteps < 1700 and uavgym.evaluate(stopped, env, 100).score > 0.5
    uavgym.train(env, tmp_path, resume=True, callback=(first := FirstStep()))
    assert first.found == (stopped.num_timesteps, actions(stopped))
    assert 2000 <= uavgym.load_agent(tmp_path).num_timesteps < 2200
    assert read_curve(tmp_path)[: len(curve)] == curve


def test_a_resumed_run_meets_new_users(tmp_path):
    class FirstUsers(BaseCallback):
        def _on_training_start(self):
            self.counts = self.model._last_obs.tolist()

        def _on_step(self):
            return True

    first, second = FirstUsers(), FirstUsers()
    uavgym.train(gym.make(ENV), tmp_path, steps=64, callback=first)
    uavgym.train(gym.make(ENV), tmp_path, steps=128, callback=second, resume=True)
    assert first.counts != second.counts
