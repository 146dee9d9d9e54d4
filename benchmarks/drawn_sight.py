"""What a team's optimum earns if each link is drawn clear or blocked, and not averaged in dB."""

import gymnasium as gym
import numpy as np

import uavgym
from uavgym.scenario.channel import PRESETS, LineOfSight
from uavgym.scenario.geometry import Array

SLOTS = 3000


def mean_rate(snr: Array, bandwidth_mhz: float) -> float:
    """Mbit/s for (users, uavs) SNRs on one band. Each user joins the strongest UAV."""
    server, signal = snr.argmax(axis=1), snr.max(axis=1)
    sinr = signal / (1 + snr.sum(axis=1) - signal)
    return float(np.mean(bandwidth_mhz * np.log2(1 + sinr) / np.bincount(server)[server]))


def main() -> None:
    env = gym.make("UAVDeploy3D-v0", uavs=3, mean_users=12, objective="rate")
    bare, urban = env.unwrapped, PRESETS["urban"]
    assert isinstance(urban, LineOfSight)
    scenario = bare.scenario  # type: ignore[attr-defined]
    policy, rng = uavgym.baselines.CountOptimal(env), np.random.default_rng(0)
    counts, _ = env.reset(seed=0)
    earned = []
    for _ in range(SLOTS):
        users = bare.user_positions  # type: ignore[attr-defined]
        counts, averaged, *_, info = env.step(policy.predict(counts)[0])
        uavs = info["position"]
        squared, heights = ((users[:, None] - uavs[:, :2]) ** 2).sum(axis=-1), uavs[:, 2]
        mean_snr = urban.snr(scenario.reference_snr, squared, heights)
        assert np.isclose(mean_rate(mean_snr, scenario.bandwidth_mhz), float(averaged))
        elevation = np.degrees(np.arctan2(heights, np.sqrt(squared)))
        chance = 1 / (1 + urban.a * np.exp(-urban.b * (elevation - urban.a)))
        clear = rng.random(chance.shape) < chance
        snr = urban.snr_by_sight(scenario.reference_snr, squared, heights, clear)
        earned.append((float(averaged), mean_rate(snr, scenario.bandwidth_mhz)))

    averaged_rates, drawn_rates = np.transpose(earned)
    rows = {"averaged": averaged_rates, "drawn": drawn_rates, "loss": averaged_rates - drawn_rates}
    for name, rates in rows.items():
        print(f"{name}: {rates.mean():.3f} ± {1.96 * rates.std() / SLOTS**0.5:.3f} Mbit/s")


if __name__ == "__main__":
    main()
