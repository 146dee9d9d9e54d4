"""Thin adapters from the simulator to Gymnasium and PettingZoo."""
