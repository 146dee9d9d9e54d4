"""For each kind of task, the rules behind its baselines and the scale of its score."""
