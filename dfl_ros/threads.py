"""Keeping BLAS to one thread: our matrices are small, and several processes share the cores."""

import os


def use_one_thread() -> None:
    """Call before NumPy is imported. A user's own setting wins."""
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
