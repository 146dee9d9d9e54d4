"""The best that is known on each task, and the scale that makes a score of it."""
