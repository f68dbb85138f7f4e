"""Trains the intensity image again from a seed. Needs ``pip install ".[train]"``."""

import argparse
from multiprocessing import Pool
from pathlib import Path

from dfl_ros.threads import use_one_thread

use_one_thread()  # before NumPy loads

import numpy as np  # noqa: E402
import torch  # noqa: E402

from dfl_ros.imaging.intensity.image import WEIGHTS  # noqa: E402
from training import fit, scenes  # noqa: E402

HELD_OUT = 100  # sites


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--sites", type=int, default=7000)
    parser.add_argument("--epochs", type=int, default=4)
    parser.add_argument("--out", type=Path, default=WEIGHTS)
    chosen = parser.parse_args()
    first = chosen.seed * 1_000_000
    with Pool() as pool:
        examples = pool.map(scenes.example, range(first, first + HELD_OUT + chosen.sites), 20)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(chosen.seed)
    weights = fit.initial()
    fit.fit(weights, examples[HELD_OUT:], examples[:HELD_OUT], chosen.epochs)
    np.savez(chosen.out, **{name: values.detach().numpy() for name, values in weights.items()})


if __name__ == "__main__":
    main()
