"""Score simpler models and PPO on two ray-traced cities, and redraw docs/radio-maps.md's picture.

    python benchmarks/radio_map_scores.py FOLDER

FOLDER holds chicago.npz and helsinki.npz, from `uavgym raytrace` at its defaults, and keeps PPO.
The buildings are read from the folder that UAVGYM_MAPS names.
"""

import argparse
import os
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from pages import ROOT, publish
from radio_maps import clear_or_blocked

import uavgym
from uavgym import baselines
from uavgym.figures.radio_map import gain_panels, mark_uav
from uavgym.figures.style import save_figure
from uavgym.radio_maps.options import MapLattices
from uavgym.tasks import DEPLOY_3D
from uavgym.training.saving import holds_agent

BUILDINGS = {"chicago": "chicago_loop.osm.pbf", "helsinki": "helsinki.osm.pbf"}
RULES = (
    baselines.BestFixed,
    baselines.MajorityVote,
    baselines.MapBlind,
    baselines.ClearOrBlocked,
    baselines.CountOptimal,
)
POWER_OVER_NOISE = 1e12  # the envs' default of 10 dBm over -110 dBm
STEPS = 100_000  # on which each policy is scored


def rows_for(name: str, env: Any, agents: dict[str, Any]) -> list[dict[str, str]]:
    policies = {policy.name: policy for policy in (rule(env) for rule in RULES)} | agents
    table = uavgym.compare(policies, env, STEPS)
    envs = gym.make_vec(DEPLOY_3D, 10_000, **env.spec.kwargs)
    rows = []
    for label, policy in policies.items():
        actions, _ = policy.predict(envs.reset(seed=0)[0], deterministic=True)
        altitude = envs.step(actions)[-1]["position"][..., 2].mean()
        result = table[label]
        spread = f" ± {result.score_ci95:.3f}" if result.score_ci95 else ""
        rows.append(
            {
                "City": name.title(),
                "Policy": label,
                "Throughput (bit/s/Hz)": f"{result.mean:.2f} ± {result.ci95:.2f}",
                "Score": f"{result.score:z.3f}{spread}",
                "Mean altitude (m)": f"{altitude:.0f}",
            }
        )
    return rows


def draw(radio_map: uavgym.RadioMap, city: uavgym.City) -> None:
    """Both models' gains from the best fixed hover point."""
    lattices = MapLattices.over(radio_map.half_width)
    bits = np.nansum(np.log2(1 + POWER_OVER_NOISE * radio_map.gain), axis=(3, 4))
    index = np.unravel_index(bits.argmax(), bits.shape)
    uav, places = lattices.hover_points()[index], lattices.places()[radio_map.outdoors]
    print(f"The picture is from {uav} m")
    at_one_metre = 10 ** (uavgym.Scenario(carrier_ghz=2).reference_gain_db / 10)
    simple = np.full(radio_map.outdoors.shape, np.nan)
    simple[radio_map.outdoors] = clear_or_blocked(city, uav, places, at_one_metre)
    panels = {"Ray-traced": radio_map.gain[index], "Clear or blocked": simple}
    figure = gain_panels(panels, radio_map.half_width, city.report["credit"])
    for axes in figure.axes[:2]:
        mark_uav(axes, *uav[:2])
    save_figure(figure, ROOT / "docs/images/chicago-traced.png")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder, rows = parser.parse_args().folder, []
    for name, file in BUILDINGS.items():
        radio_map = uavgym.load_radio_map(folder / f"{name}.npz")
        city = uavgym.load_buildings(Path(os.environ["UAVGYM_MAPS"], file), radio_map.center)
        env, agents = gym.make(DEPLOY_3D, radio_map=radio_map, buildings=city), {}
        if name == "chicago":
            draw(radio_map, city)
            out = folder / "chicago-ppo"
            agents["ppo"] = uavgym.train(env, out, resume=holds_agent(out), progress=True)
        rows += rows_for(name, env, agents)
    publish("radio-map-scores", rows)


if __name__ == "__main__":
    main()
