"""Plots and animations. They use no pyplot, so they need no display and touch no global state."""
