"""The recipe's networks. Saved agents name these classes, so they must stay where they are."""

from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import Tensor, nn

from uavgym.tasks import Task
from uavgym.training.memory import Remembering


class ScaledCounts(BaseFeaturesExtractor):
    """Inputs near unit size at any load.

    An observation is `sectors` counts, then `plain` numbers that need no scaling, then any other
    counts. `load` is the mean number of users. With a memory, the env's own observation has
    `observed` numbers, and running means of the sectors' counts follow them.
    """

    def __init__(
        self, space: spaces.Box, sectors: int, plain: int, load: float, observed: int | None = None
    ) -> None:
        self.observed = observed or space.shape[0]
        super().__init__(space, 2 * space.shape[0] - self.observed + sectors + 1)
        self.sectors, self.plain, self.load = sectors, plain, max(load, 1.0)

    def forward(self, observations: Tensor) -> Tensor:
        counts = observations[:, : self.sectors]
        total = counts.sum(dim=1, keepdim=True)
        excess = (counts * self.sectors - total) / total.clamp(min=1)  # above an even share
        split, end = self.sectors + self.plain, self.observed
        parts = [
            excess,
            excess * (total / self.sectors).sqrt(),  # the same in standard deviations
            torch.log((total + 1) / (self.load + 1)),
            2 * observations[:, self.sectors : split],
            torch.log1p(observations[:, split:end] * (self.sectors / self.load)),
        ]
        if end < observations.shape[1]:
            means = observations[:, end:].unflatten(1, (-1, self.sectors))
            shares = (means / means.sum(dim=2, keepdim=True).clamp(min=1e-3)).flatten(1)
            # A share decays geometrically, so its logarithm tells how long ago a sector emptied.
            parts += [2 * shares - 0.5, torch.log(shares + 0.01) / 2 + 1]
        return torch.cat(parts, dim=1)


class OntoBox(nn.Module):
    """Maps -1 and 1 to the ends of an action space."""

    middle: Tensor
    span: Tensor

    def __init__(self, space: spaces.Box) -> None:
        super().__init__()
        low, high = (
            torch.tensor(end, dtype=torch.float32).ravel() for end in (space.low, space.high)
        )
        self.register_buffer("middle", (low + high) / 2, persistent=False)
        self.register_buffer("span", ((high - low) / 2).clamp(min=1e-6), persistent=False)

    def forward(self, outputs: Tensor) -> Tensor:
        return self.middle + self.span * outputs


def layers(inputs: int, widths: list[int]) -> nn.Sequential:
    modules: list[nn.Module] = []
    for before, after in zip([inputs, *widths], widths, strict=False):
        modules += [nn.Linear(before, after), nn.ReLU()]
    return nn.Sequential(*modules)


class _SymmetricNetwork(nn.Module):
    """Turns each observation to one standard orientation, and turns the action back."""

    order: Tensor
    sign: Tensor
    images: Tensor
    priority: Tensor

    def __init__(
        self, scaling: ScaledCounts, size: int, outputs: int, turns: int, widths: list[int]
    ) -> None:
        super().__init__()
        self.scaling, (actor, critic) = scaling, widths
        self.head = nn.Linear(actor, outputs)
        self.actor = layers(scaling.features_dim, [actor, actor])
        self.critic = layers(scaling.features_dim, [critic, critic])
        self.latent_dim_pi, self.latent_dim_vf = outputs, critic
        # Buffers, so that the symmetries are saved with the weights.
        self.register_buffer("order", torch.arange(size).repeat(turns, 1))
        self.register_buffer("sign", torch.ones(turns, size))
        self.register_buffer("images", torch.eye(outputs).repeat(turns, 1, 1))
        self.register_buffer("priority", torch.zeros(scaling.sectors + scaling.plain, turns))

    def _standardise(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        sectors, plain = self.scaling.sectors, self.scaling.plain
        counts = observations[:, :sectors]
        ranks = (counts[:, :, None] > counts[:, None, :]).sum(dim=2, dtype=observations.dtype)
        keys = torch.cat([ranks, observations[:, sectors : sectors + plain]], dim=1)
        turn = (keys @ self.priority).argmax(dim=1)
        order, sign = self.order.index_select(0, turn), self.sign.index_select(0, turn)
        return self.scaling(observations.gather(1, order) * sign), turn

    def _act(self, features: Tensor, turn: Tensor) -> Tensor:
        standard = self.head(self.actor(features))
        return (standard[:, :, None] * self.images.index_select(0, turn)).sum(dim=1)

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        features, turn = self._standardise(observations)
        return self._act(features, turn), self.critic(features)

    def forward_actor(self, observations: Tensor) -> Tensor:
        return self._act(*self._standardise(observations))

    def forward_critic(self, observations: Tensor) -> Tensor:
        return self.critic(self._standardise(observations)[0])


class SymmetricPolicy(Remembering, ActorCriticPolicy):
    """An actor-critic that learns once for all `turns` rotations and reflections of the cell.

    `decays` gives it a memory.
    """

    mlp_extractor: Any
    action_net: Any

    def __init__(
        self,
        observation_space: spaces.Box,
        *args: Any,
        scaling: dict[str, Any],
        turns: int,
        widths: list[int],
        decays: list[float] | None = None,
        **kwargs: Any,
    ) -> None:
        self._own: dict[str, Any] = {"scaling": scaling, "turns": turns, "widths": widths}
        self._own["decays"] = decays
        super().__init__(self._remember(self._own, observation_space), *args, **kwargs)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | self._own

    def _build_mlp_extractor(self) -> None:
        space: Any = self.observation_space
        actions: Any = self.action_space
        outputs = spaces.flatdim(actions)
        scaling = ScaledCounts(space, **self._own["scaling"])
        self.mlp_extractor = _SymmetricNetwork(
            scaling, space.shape[0], outputs, self._own["turns"], self._own["widths"]
        )

    def _build(self, lr_schedule: Any) -> None:
        super()._build(lr_schedule)
        # The last layer has to come before the action is turned back, so it lives in the network.
        self.action_net = nn.Identity()
        if isinstance(self.action_space, spaces.Box):
            self.action_net = OntoBox(self.action_space)  # which a wrapper may have rescaled
            self.log_std.data += self.action_net.span.log()
        self.init_weights(self.mlp_extractor.head, gain=0.01)
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5, fused=True)

    def adopt_symmetries(self, task: Task) -> None:
        network = self.mlp_extractor
        if len(network.order) == 1:
            return
        memory, images = self.memory, task.sensor.images()
        order, sign = map(torch.as_tensor, memory.joined_images(*images) if memory else images)
        network.order.copy_(order)
        network.sign.copy_(sign)
        turned, flipped = map(torch.as_tensor, task.codec.images())
        network.images.copy_(torch.eye(turned.shape[1])[turned] * flipped[:, :, None])
        # The standard orientation sorts the counts first; in flight the position breaks ties.
        sectors, keys = task.scenario.sectors, len(network.priority)
        weights = torch.tensor([4.0**-i for i in range(sectors)] + [0.004, 0.002, 0.0])[:keys]
        network.priority.scatter_(0, order[:, :keys].T, (weights * sign[:, :keys]).T.float())
