"""Batched NumPy physics. Knows nothing of Gymnasium."""
