"""What one link without interference is expected to pay."""

import numpy as np

from uavgym.scenario import Scenario
from uavgym.scenario.geometry import Array
from uavgym.world.radio import rate


def mean_payoff(scenario: Scenario, snr: Array) -> Array:
    """A user's success, or else its bit/s/Hz, averaged over fading about a mean `snr`."""
    fading = scenario.fading
    if scenario.utility.counts_successes:
        if fading is None:
            return (snr >= scenario.threshold) * 1.0
        return fading.exceeds(scenario.threshold / np.maximum(snr, 1e-150))
    if fading is None:
        return rate(snr)
    gains, weights = fading.quadrature()
    return rate(snr[..., None] * gains) @ weights
