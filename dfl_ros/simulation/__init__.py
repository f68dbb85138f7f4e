"""Simulated rooms, walks and radio faults."""
