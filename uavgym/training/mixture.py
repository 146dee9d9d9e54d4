"""A mixture of Gaussians as a policy's distribution over actions."""

import math
from collections.abc import Callable

import torch
from torch import Tensor, nn

Turn = Callable[[Tensor], Tensor]


class MixtureHead(nn.Module):
    """Each component has an anchor, and an offset that the observation sets.

    Anchors begin spread over the action space. `reach` scales the offsets, and 0 removes them.
    """

    def __init__(self, width: int, size: int, components: int, reach: float, log_std: float):
        super().__init__()
        self.reach, self.components = reach, components
        self.outputs = nn.Linear(width, components * (1 + size * bool(reach)))
        nn.init.orthogonal_(self.outputs.weight, gain=0.01)
        nn.init.zeros_(self.outputs.bias)
        spread = torch.quasirandom.SobolEngine(size).draw(components + 1)[1:]  # the centre first
        self.anchors = nn.Parameter((1.6 * spread - 0.8).T.contiguous())
        self.log_stds = nn.Parameter(torch.full((size, components), float(log_std)))

    def forward(self, latent: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Logits (n, components), means (n, size, components), and log deviations."""
        outputs = self.outputs(latent)
        if not self.reach:
            return outputs, self.anchors.expand(len(latent), -1, -1), self.log_stds
        logits, offsets = outputs.split([self.components, self.anchors.numel()], dim=1)
        means = torch.add(self.anchors, offsets.unflatten(1, self.anchors.shape), alpha=self.reach)
        return logits, means, self.log_stds


class Mixture:
    """What stable-baselines3 asks of a distribution.

    The parameters are in the network's standard orientation. `there` turns an action to it, and
    `back` from it.
    """

    def __init__(
        self, logits: Tensor, means: Tensor, log_stds: Tensor, there: Turn, back: Turn
    ) -> None:
        self.log_weights, self.means, self.log_stds = logits.log_softmax(dim=1), means, log_stds
        self.there, self.back = there, back

    def get_actions(self, deterministic: bool = False) -> Tensor:
        """A draw, or else the mean of the likeliest component."""
        device = self.means.device
        rows = torch.arange(len(self.means), device=device)
        if deterministic:
            return self.back(self.means[rows, :, self.log_weights.argmax(dim=1)])
        draws = torch.rand(len(rows), 1, device=device)
        chosen = (self.log_weights.exp().cumsum(dim=1)[:, :-1] < draws).sum(dim=1)
        means = self.means[rows, :, chosen]
        return self.back(means + self.log_stds.exp().T[chosen] * torch.randn_like(means))

    def log_prob(self, actions: Tensor) -> Tensor:
        gaps = (self.there(actions)[:, :, None] - self.means) * (-self.log_stds).exp()
        each = self.log_weights - self.log_stds.sum(dim=0) - 0.5 * (gaps * gaps).sum(dim=1)
        # Far components would underflow to subnormal numbers, which are slow and add nothing.
        each = each.clamp(min=each.detach().amax(dim=1, keepdim=True) - 30)
        return each.logsumexp(dim=1) - actions.shape[1] * math.log(2 * math.pi) / 2

    def entropy(self) -> Tensor:
        """That of the choice of component alone: a bonus on it keeps them all in use."""
        return -(self.log_weights.exp() * self.log_weights).sum(dim=1)
