"""Action spaces, and the coding of actions to commands for a motion and back."""

from uavgym.actions.codec import Codec, Flat

__all__ = ["Codec", "Flat"]
