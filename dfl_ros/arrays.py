"""The array type used in annotations. Docstrings give shapes and units."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


def mean_of_known(values: Array, axis: int) -> Array:
    """As ``np.nanmean``, but silent where nothing is known."""
    known = np.isfinite(values)
    counts = known.sum(axis=axis, dtype=np.float32)
    return np.where(known, values, 0).sum(axis=axis) / np.where(counts > 0, counts, np.nan)
