"""The 3D ids' networks. Saved agents name these classes, so they must stay where they are."""

import math
from functools import partial
from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.dqn.policies import DQNPolicy
from torch import Tensor, nn

from uavgym.scenario.geometry import lattice
from uavgym.tasks import Task
from uavgym.training.memory import Remembering
from uavgym.training.mixture import Mixture, MixtureHead
from uavgym.training.networks import layers
from uavgym.training.positions import soft_counts, tents

_KNOTS = 11  # of the basis in which a UAV's own coordinates are also given
_STANDARD = (1, 0.41)  # the network turns the users' middle this way: east, and a little north


class GridFeatures(BaseFeaturesExtractor):
    """Inputs near unit size at any load.

    An observation is `squares` counts, then `plain` numbers, four for each UAV, then any running
    means of the counts. `load` is the mean number of users.
    """

    centres: Tensor
    knots: Tensor

    def __init__(self, space: spaces.Box, squares: int, plain: int, load: float) -> None:
        maps, uavs = (space.shape[0] - plain) // squares, plain // 4
        own = plain + uavs * (3 * _KNOTS + 2 * maps)
        super().__init__(space, maps * (squares + 3) + own)
        self.squares, self.plain, self.load = squares, plain, max(load, 1.0)
        side = math.isqrt(squares)
        centres = torch.as_tensor(lattice(2, side) * (2 / side), dtype=torch.float32)
        self.register_buffer("centres", centres, persistent=False)
        self.register_buffer("knots", torch.linspace(-1, 1, _KNOTS), persistent=False)

    def forward(self, observations: Tensor) -> Tensor:
        squares, end = self.squares, self.squares + self.plain
        counts = torch.cat([observations[:, :squares], observations[:, end:]], dim=1)
        counts = counts.unflatten(1, (-1, squares))
        total = counts.sum(dim=2, keepdim=True)
        shares = counts / total.clamp(min=1e-3)
        middle = shares @ self.centres  # of the users, in half-widths
        spread = math.sqrt(squares * (1 if self.plain else self.load))
        parts = [(shares - 1 / squares) * spread, 2 * middle, ((total + 1) / (self.load + 1)).log()]
        if self.plain:
            own = observations[:, squares:end].unflatten(1, (-1, 4))
            near = tents(own[:, :, :3], self.knots)
            parts += [own, near, 3 * (middle[:, None] - own[:, :, None, :2])]
        return torch.cat([part.flatten(1) for part in parts], dim=1)


class PositionFeatures(GridFeatures):
    """The same for an observation that begins with `max_users` positions, in any order.

    They become `squares` soft counts, so the network's size does not depend on `max_users`.
    """

    def __init__(self, space: spaces.Box, max_users: int, squares: int, **scaling: Any) -> None:
        counted = spaces.Box(0, 1, (space.shape[0] - 3 * max_users + squares,))
        super().__init__(counted, squares, **scaling)
        self.max_users = max_users

    def forward(self, observations: Tensor) -> Tensor:
        end = 3 * self.max_users
        counts = soft_counts(observations[:, :end], math.isqrt(self.squares))
        return super().forward(torch.cat([counts, observations[:, end:]], dim=1))


def features_for(scaling: dict[str, Any]) -> type[GridFeatures]:
    """The class that takes these settings of a recipe."""
    return PositionFeatures if "max_users" in scaling else GridFeatures


class _TurnedNetwork(nn.Module):
    """Turns each observation so that its users lie toward one side, and says how to turn back."""

    order: Tensor
    sign: Tensor
    priority: Tensor
    turned: Tensor
    flip: Tensor

    def __init__(
        self, features: GridFeatures, size: int, outputs: int, turns: int, widths: list[list[int]]
    ) -> None:
        super().__init__()
        self.features, (actor, critic) = features, widths
        self.actor, self.critic = (layers(features.features_dim, own) for own in widths)
        self.latent_dim_pi, self.latent_dim_vf = actor[-1], critic[-1]
        # Buffers, so that the symmetries are saved with the weights.
        self.register_buffer("order", torch.arange(size).repeat(turns, 1))
        self.register_buffer("sign", torch.ones(turns, size))
        self.register_buffer("priority", torch.zeros(size, turns))
        self.register_buffer("turned", torch.arange(outputs).repeat(turns, 1))
        self.register_buffer("flip", torch.ones(turns, outputs))

    def _standardise(self, observations: Tensor) -> tuple[Tensor, Tensor | None]:
        if len(self.order) == 1:
            return self.features(observations), None
        # Double precision keeps the batch's rounding out of the choice, but Apple's GPUs lack it.
        fine = torch.float32 if observations.is_mps else torch.float64
        turn = (observations.to(fine) @ self.priority.to(fine)).argmax(dim=1)
        order, sign = self.order.index_select(0, turn), self.sign.index_select(0, turn)
        return self.features(observations.gather(1, order) * sign), turn

    def turn_there(self, turn: Tensor | None, outputs: Tensor) -> Tensor:
        """Actions or logits of the true orientation, as they are in the standard one."""
        if turn is None:
            return outputs
        return outputs.gather(1, self.turned.index_select(0, turn)) * self.flip.index_select(
            0, turn
        )

    def turn_back(self, turn: Tensor | None, outputs: Tensor) -> Tensor:
        if turn is None:
            return outputs
        flipped = outputs * self.flip.index_select(0, turn)
        return torch.zeros_like(outputs).scatter(1, self.turned.index_select(0, turn), flipped)

    def forward(self, observations: Tensor) -> tuple[Any, Tensor]:
        features, turn = self._standardise(observations)
        return (self.actor(features), turn), self.critic(features)

    def forward_actor(self, observations: Tensor) -> Any:
        features, turn = self._standardise(observations)
        return self.actor(features), turn

    def forward_critic(self, observations: Tensor) -> Tensor:
        return self.critic(self._standardise(observations)[0])


class GridPolicy(Remembering, ActorCriticPolicy):
    """An actor-critic that learns once for all `turns` rotations and reflections of the cell.

    Continuous actions come from a mixture of `components` Gaussians, so that the best placement
    can jump as the counts change. `decays` gives it a memory.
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
        critic_widths: list[int],
        components: int = 1,
        reach: float = 0.0,
        decays: list[float] | None = None,
        **kwargs: Any,
    ) -> None:
        self._own: dict[str, Any] = {"scaling": scaling, "turns": turns, "widths": widths}
        self._own |= {"critic_widths": critic_widths, "decays": decays}
        self._own |= {"components": components, "reach": reach}
        super().__init__(self._remember(self._own, observation_space), *args, **kwargs)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | self._own

    def _build_mlp_extractor(self) -> None:
        space: Any = self.observation_space
        own, outputs = self._own, spaces.flatdim(self.action_space)
        features = features_for(own["scaling"])(space, **own["scaling"])
        widths = [own["widths"], own["critic_widths"]]
        self.mlp_extractor = _TurnedNetwork(features, space.shape[0], outputs, own["turns"], widths)

    def _build(self, lr_schedule: Any) -> None:
        super()._build(lr_schedule)
        if isinstance(self.action_space, spaces.Box):
            width, size = self.mlp_extractor.latent_dim_pi, self.action_space.shape[0]
            self.action_net = MixtureHead(
                width, size, self._own["components"], self._own["reach"], self.log_std_init
            )
            del self.log_std
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5, fused=True)

    def _get_action_dist_from_latent(self, latent_pi: Any) -> Any:
        (latent, turn), network = latent_pi, self.mlp_extractor
        there, back = partial(network.turn_there, turn), partial(network.turn_back, turn)
        if isinstance(self.action_space, spaces.Box):
            logits, means, log_stds = self.action_net(latent)
            return Mixture(logits, means, log_stds, there, back)
        return self.action_dist.proba_distribution(back(self.action_net(latent)))

    def adopt_symmetries(self, task: Task) -> None:
        network = self.mlp_extractor
        if len(network.order) == 1:
            return
        memory, images = self.memory, task.sensor.images()
        order, sign = map(torch.as_tensor, memory.joined_images(*images) if memory else images)
        turned, flipped = map(torch.as_tensor, task.codec.images())
        network.order.copy_(order)
        network.sign.copy_(sign)
        network.turned.copy_(turned)
        network.flip.copy_(flipped)
        # Small uneven weights break ties between orientations.
        weights = 1e-3 * torch.arange(order.shape[1]).double().square().sin()
        side, now = math.isqrt(network.features.squares), 0.1 if memory else 1
        leaning = torch.as_tensor(lattice(2, side) * (2 / side) @ _STANDARD)
        if max_users := self._own["scaling"].get("max_users"):  # whose order must not matter
            weights[: 3 * max_users] = now * torch.tensor([*_STANDARD, 0]).repeat(max_users)
        else:
            weights[: len(leaning)] += now * leaning
        if memory:
            weights[memory.size :] += leaning.repeat(len(memory.decays))
        network.priority.scatter_(0, order.T, (weights * sign).T.float())


class RememberingQ(Remembering, DQNPolicy):
    """DQN's policy, with the same memory."""

    def __init__(self, space: spaces.Box, *args: Any, decays: list[float], **kwargs: Any) -> None:
        network = {"scaling": kwargs["features_extractor_kwargs"], "decays": decays}
        super().__init__(self._remember(network, space), *args, **kwargs)
