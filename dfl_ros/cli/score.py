"""`dfl score`: how well a tracks file agrees with the truth."""

import argparse
import json
import sys

from dfl_ros.cli.inputs import add_column_argument, columns_for
from dfl_ros.evaluation.score import mismatch, score
from dfl_ros.files.track_files import read_tracks, read_truth

JSON_VERSION = 1  # new figures keep it; it rises when one changes its meaning


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("tracks", help="a tracks file, as `dfl track` writes it")
    parser.add_argument("--truth", required=True, help="a table of time,id,x,y")
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")
    parser.add_argument(
        "--by-name", action="store_true", help="ids are tags' names, also if they are numbers"
    )
    add_column_argument(parser)


def run(arguments: argparse.Namespace) -> int:
    updates = read_tracks(arguments.tracks, columns_for(arguments))
    truth = read_truth(arguments.truth, columns_for(arguments, "truth"))
    result = score(updates, truth, by_name=arguments.by_name)
    if warning := mismatch(result, updates, truth):
        print(f"warning: {warning}", file=sys.stderr)
    if arguments.json:
        print(json.dumps({"version": JSON_VERSION, **result.figures()}, indent=2))
    else:
        print(result)
    return 0
