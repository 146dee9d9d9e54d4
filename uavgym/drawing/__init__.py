"""Frames of each task, drawn with Pillow so that no display is needed."""
