"""Recordings and simulations that stand in for radios and robots."""
