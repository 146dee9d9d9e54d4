"""Networks for whatever spaces a user's wrappers give. Saved agents name these classes."""

from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy
from stable_baselines3.common.preprocessing import preprocess_obs
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import Tensor, nn

from uavgym.training.networks import OntoBox
from uavgym.training.recipe import OFF_POLICY


class Standardised(BaseFeaturesExtractor):
    """Flattens an observation, and scales it by the statistics of a first sample."""

    middle: Tensor
    spread: Tensor

    def __init__(self, space: spaces.Space[Any]) -> None:
        super().__init__(space, spaces.flatdim(space))
        self.register_buffer("middle", torch.zeros(self.features_dim))
        self.register_buffer("spread", torch.ones(self.features_dim))

    def forward(self, observations: Any) -> Tensor:
        return ((_flat(observations) - self.middle) / self.spread).clamp(-10, 10)

    def fit(self, observations: Any) -> None:
        flat = _flat(observations)
        self.middle.copy_(flat.mean(dim=0))
        spread = flat.std(dim=0)
        self.spread.copy_(torch.where(spread > 1e-6, spread, self.middle.abs().clamp(min=1)))


def _flat(observations: Any) -> Tensor:
    if isinstance(observations, dict):
        return torch.cat([_flat(observations[key]) for key in sorted(observations)], dim=1)
    return observations.reshape(len(observations), -1)


class PlainPolicy(ActorCriticPolicy):
    """Stable-baselines3's actor-critic, with its actions starting in the middle of their range."""

    def _build(self, lr_schedule: Any) -> None:
        super()._build(lr_schedule)
        if isinstance(self.action_space, spaces.Box):
            onto = OntoBox(self.action_space)
            self.action_net = nn.Sequential(self.action_net, onto)
            self.log_std.data += onto.span.log()


def plain_policy(
    algorithm: str, widths: list[int], space: spaces.Space[Any]
) -> tuple[Any, dict[str, Any]]:
    keywords: dict[str, Any] = {"net_arch": widths, "features_extractor_class": Standardised}
    if algorithm in OFF_POLICY:
        return "MultiInputPolicy" if isinstance(space, spaces.Dict) else "MlpPolicy", keywords
    return PlainPolicy, keywords | {"activation_fn": nn.ReLU, "log_std_init": -1.0}


def fit_scaling(policy: BasePolicy, sample: Any) -> None:
    """Fit each `Standardised` in a policy to a batch of observations."""
    tensors = preprocess_obs(policy.obs_to_tensor(sample)[0], policy.observation_space)
    for module in policy.modules():
        if isinstance(module, Standardised):
            module.fit(tensors)
