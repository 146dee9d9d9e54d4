"""Figures 3 to 8 of Wang, Duan and Zhang (arXiv:1812.03267), and the numbers behind them."""

from uavgym.reproduce.run import FIGURES, reproduce

__all__ = ["FIGURES", "reproduce"]
