"""The nearly-constant-velocity model on the state (x, y, vx, vy)."""

import numpy as np

from dfl_ros.arrays import Array


def transition(dt: float) -> Array:
    """(4, 4) F, with x' = F x after ``dt`` seconds."""
    matrix = np.eye(4)
    matrix[0, 2] = matrix[1, 3] = dt
    return matrix


def process_noise(dt: float, density: float) -> Array:
    """(4, 4) Q = q [[dt³/3, dt²/2], [dt²/2, dt]] on each axis, for a density q in m²/s³."""
    matrix = np.zeros((4, 4))
    matrix[0, 0] = matrix[1, 1] = density * dt**3 / 3
    matrix[0, 2] = matrix[2, 0] = matrix[1, 3] = matrix[3, 1] = density * dt**2 / 2
    matrix[2, 2] = matrix[3, 3] = density * dt
    return matrix
