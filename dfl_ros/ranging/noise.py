"""How noisy a tag's readings are, judged without knowing where it is."""

import statistics
from collections import deque

MAD_TO_SIGMA = 1.4826
SAMPLES = 61
REFRESH = 10
FEWEST = 3


class NoiseMeter:
    """The robust spread of each value about the line through its anchor's two neighbours in time.

    Steady motion cancels, so what is left is white noise, and manoeuvres where readings are rare.
    """

    def __init__(self, guess: float, least: float) -> None:
        self.spread, self._least = guess, least
        self._last: dict[int, deque[tuple[float, float]]] = {}
        self._bends: deque[float] = deque(maxlen=SAMPLES)
        self._count = 0

    @property
    def is_measured(self) -> bool:
        return self._count >= FEWEST

    def add(self, anchor: int, time: float, value: float) -> None:
        last = self._last.setdefault(anchor, deque(maxlen=3))
        if last and time <= last[-1][0]:
            return
        last.append((time, value))
        if len(last) < 3:
            return
        (start, first), (middle, second), (end, third) = last
        share = (middle - start) / (end - start)
        bend = second - (1 - share) * first - share * third
        self._bends.append(abs(bend) / (1 + share**2 + (1 - share) ** 2) ** 0.5)
        self._count += 1
        if self.is_measured and (self._count < SAMPLES or self._count % REFRESH == 0):
            # Few samples may be small by luck, and too little noise does more harm than too much.
            caution = 1 + 3 / len(self._bends)
            measured = caution * MAD_TO_SIGMA * statistics.median(self._bends)
            self.spread = max(measured, self._least)
