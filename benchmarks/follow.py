"""Score `follow` on UAVFlight2D-v0, with and without its tuning, beside the shipped agents."""

from dataclasses import replace

import gymnasium as gym

import uavgym
from uavgym.baselines import CountOptimal, Follow

AGENTS = ("shipped:flight", "shipped:flight-memory")


class Untuned(Follow):
    """The rule in round numbers."""

    def __init__(self, env: gym.Env) -> None:
        super().__init__(env)
        self.rule = replace(self.rule, pull=0.2, far=0.6, least=0.3, lean=0.25, keep=0)


def main() -> None:
    env = gym.make("UAVFlight2D-v0")
    policies = {"follow": Follow(env), "untuned": Untuned(env), "count-optimal": CountOptimal(env)}
    policies |= {name: uavgym.load_agent(name) for name in AGENTS}
    print(uavgym.compare(policies, env))


if __name__ == "__main__":
    main()
