"""Values that a logger writes for a lost measurement, such as -100 dBm or a range of 655.35 m.

Links leap to such a value from wherever they are, and not to the values beside it. A dead node's
links never leave it.
"""

import numpy as np

from dfl_ros.arrays import Array

_LEAPS = {"dBm": (10.0, 3.0), "m": (3.0, 0.5)}  # the least leap, and how far a value is near
_FEWEST_ORIGINS = 4
_STANDS_OUT = 2  # times as many leaps end at it as at any value near it
_ABOVE_CHANCE = 2.5  # the root of a Poisson count has a standard deviation of 0.5
_STEADY_DBM = (-90.0, -10.0)  # only between these may a real link never waver
_FEWEST_REPEATS = 4


def find_fillers(key: Array, values: Array, unit: str) -> list[float]:
    """``values`` is (R, K) in time order, and rows of one ``key`` measure the same K links."""
    order = np.argsort(key, kind="stable")
    key, values, found = key[order], values[order], []
    while outermost := _leapt_to(key, values, *_LEAPS[unit]):  # one filler may hide another
        found += outermost
        values = np.where(np.isin(values, outermost), np.nan, values)
    return found


def _leapt_to(key: Array, values: Array, leap: float, near: float) -> list[float]:
    with np.errstate(invalid="ignore"):
        leaps = np.abs(values[1:] - values[:-1]) >= leap
    leaps[key[1:] != key[:-1]] = False
    rows, columns = np.divmod(np.flatnonzero(leaps), values.shape[1])
    width = values.shape[1]
    cells = np.concatenate([rows * width + columns, (rows + 1) * width + columns])
    ends = values.ravel()[cells]
    levels, counts = np.unique(values.ravel()[np.unique(cells)], return_counts=True)
    found = []
    for value, count in np.column_stack([levels, counts])[counts > _ABOVE_CHANCE**2].tolist():
        beside = counts[(np.abs(levels - value) <= near) & (levels != value)].max(initial=0)
        if np.sqrt(count) < np.sqrt(_STANDS_OUT * beside) + _ABOVE_CHANCE:
            continue
        # A true level is about as common as those beside it, and is left for only a few others.
        exact, close = (values == value).sum(), (np.abs(values - value) <= near / 2).sum()
        origins = np.unique(np.roll(ends, len(rows))[ends == value])
        is_extreme = origins[0] > value or origins[-1] < value
        if exact > 0.7 * close and len(origins) >= _FEWEST_ORIGINS and is_extreme:
            found.append(value)
    return found


def stuck_levels(key: Array, rss: Array) -> list[float]:
    """The weakest or strongest level, if only links that never vary have it, while most do vary."""
    extremes = [float(end.reduce(rss, axis=None, initial=np.nan)) for end in (np.fmin, np.fmax)]
    found = []
    for value in (each for each in extremes if each <= _STEADY_DBM[0] or each >= _STEADY_DBM[1]):
        order = np.argsort(key, kind="stable")
        levels, starts = rss[order], np.unique(key[order], return_index=True)[1]
        counts = np.add.reduceat(np.isfinite(levels).astype(int), starts)
        lows, highs = np.fmin.reduceat(levels, starts), np.fmax.reduceat(levels, starts)
        stuck = (lows == value) & (highs == value) & (counts >= _FEWEST_REPEATS)
        others = (counts >= _FEWEST_REPEATS) & ~stuck
        is_alone = counts[stuck].sum() > 0.9 * (np.abs(rss - value) <= _LEAPS["dBm"][1] / 2).sum()
        if stuck.sum() >= 2 and is_alone and (lows < highs)[others].sum() > others.sum() / 2:
            found.append(value)
    return found
