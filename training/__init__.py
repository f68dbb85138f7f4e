"""Trains the intensity image from the simulator alone: ``python -m training``."""
