"""`dfl simulate`: a named scenario, written as a site, a recording and the truth."""

import argparse
import re
import shlex
import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from tqdm import tqdm

from dfl_ros.cli.common import add_force_argument, warn
from dfl_ros.errors import DflError
from dfl_ros.evaluation.score import without_doubtful_times
from dfl_ros.files.atomic import STANDARD_OUTPUT, atomic_write, check_outputs
from dfl_ros.files.ids import parse_id
from dfl_ros.files.robot_table import write_robots
from dfl_ros.files.route_file import read_route
from dfl_ros.files.site_checks import check_site_for_links
from dfl_ros.files.site_file import load_site, save_site
from dfl_ros.files.track_files import write_truth
from dfl_ros.models.geometry import crosses
from dfl_ros.radio.formats.tables.range_table import write_range_table
from dfl_ros.radio.formats.tables.rss_table import write_rss_table
from dfl_ros.radio.protocol.frames import LAYOUTS
from dfl_ros.radio.protocol.multispin import IDLE_SLOTS, SLOT_SECONDS
from dfl_ros.radio.protocol.wire import encode_frames
from dfl_ros.simulation import scenarios
from dfl_ros.simulation.robots import robot_paths
from dfl_ros.simulation.simulation import Simulation
from dfl_ros.simulation.tags import TagSimulation
from dfl_ros.simulation.workplaces import RADIOS, USUAL_COUNT
from dfl_ros.site import Site

T = TypeVar("T")

TEACHING_SPEED, CORNER_SECONDS = 0.6, 0.2  # m/s, and the time that a turn takes
NUMBERS = {
    "seed": ("N", "chooses the room, the walks and the noise (default: 0)"),
    "nodes": ("N", "how many radios"),
    "channels": ("N", "how many channels"),
    "people": ("N", "how many people or tags"),
    "duration": ("SECONDS", "length of the whole recording"),
    "empty": ("SECONDS", "how long nobody is there at the start"),
    "speed": ("M/S", "walking speed"),
    "loss": ("SHARE", "share of the measurements that go missing"),
    "drift": ("DB", "slow drift of each link's level"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = _scenario_list()
    parser.add_argument(
        "scenario", nargs="?", help="default: multipath; workplace with --radios, --route or walls"
    )
    parser.add_argument("--out", required=True, metavar="FOLDER", help="where to write the files")
    add_force_argument(parser)
    for name, (unit, meaning) in NUMBERS.items():
        parser.add_argument(f"--{name}", type=float, metavar=unit, help=meaning)
    parser.add_argument("--size", type=_size, metavar="WxD", help="the floor in metres, as 9x8")
    parser.add_argument("--site", help="use this site's radios, area, walls and doors")
    parser.add_argument("--radios", choices=RADIOS, help="ESP32 boards, or multi-Spin nodes")
    parser.add_argument("--route", metavar="FILE", help="one person walks this table x,y to teach")
    parser.add_argument("--dead", action="append", metavar="ID", help="a radio that never works")
    parser.add_argument(
        "--option",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="any other option of the scenario; may be repeated",
    )
    parser.add_argument(
        "--format",
        choices=("table", *LAYOUTS),
        default="table",
        help="a table (default), or a listener's raw bytes in that firmware's layout",
    )


def run(arguments: argparse.Namespace) -> int:
    if arguments.out == STANDARD_OUTPUT:
        raise DflError("writes a site, a recording and the truth, so --out must name a folder")
    simulation, folder = _build(arguments), Path(arguments.out)
    paths = {
        "recording": folder / _recording_name(simulation, arguments.format),
        "site": folder / "site.yaml",
        "truth": folder / "truth.csv",
    }
    true_site = simulation.true_site if isinstance(simulation, Simulation) else None
    if true_site:
        paths["true site"] = folder / "true_site.yaml"
    robots = robot_paths(simulation) if isinstance(simulation, Simulation) else []
    if robots:
        paths["robots"] = folder / "robots.csv"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise DflError(f"cannot be made a folder: {error.strerror}", folder) from error
    check_outputs(paths.values(), [arguments.site, arguments.route], overwrite=arguments.force)
    # The long file goes first, so that an interrupted run leaves an earlier run's files matching.
    _write_recording(paths["recording"], simulation, arguments.format)
    save_site(paths["site"], simulation.site)
    write_truth(paths["truth"], without_doubtful_times(simulation.truth()))
    if true_site:
        save_site(paths["true site"], true_site)
    if robots:
        write_robots(paths["robots"], robots)
    for name, path in paths.items():
        print(f"{name:<11}{path}")
    command, out = ("train", "model.npz") if arguments.route else ("track", "tracks.csv")
    words = ["dfl", command, str(paths["recording"]), "--site", str(paths["site"])]
    if isinstance(simulation, Simulation) and simulation.empty:
        words += ["--empty", f"{simulation.empty:g}"]
    if arguments.route:
        words += ["--route", arguments.route]
    if robots:
        words += ["--robots", str(paths["robots"])]
    print(f"{'next':<11}{shlex.join([*words, '--out', str(folder / out)])}")
    return 0


def _build(arguments: argparse.Namespace) -> Simulation | TagSimulation:
    site = load_site(arguments.site) if arguments.site else None
    has_plan = site is not None and bool(len(site.walls) + len(site.doors))
    is_workplace = has_plan or arguments.radios or arguments.route
    name = arguments.scenario or ("workplace" if is_workplace else "multipath")
    if has_plan and name != "workplace":
        warn([f"only the scenario workplace has the site's walls and doors, and {name} has not"])
    flags = {flag: getattr(arguments, flag) for flag in (*NUMBERS, "size", "radios")}
    options = {flag: value for flag, value in flags.items() if value is not None}
    options.update(scenarios.parse_option(name, each) for each in arguments.option)
    if arguments.dead:
        options["dead"] = [parse_id(each) for each in arguments.dead]
    if site:
        if "nodes" in options or "size" in options:
            raise DflError("--site sets the nodes and the size; leave --nodes and --size out")
        options["site"] = site
    elif name == "workplace" and "size" in options:
        nodes = options.pop("nodes", USUAL_COUNT[options.get("radios", "esp32")])
        floor = {"size": options.pop("size"), "nodes": nodes, "people": 0}
        options["site"] = scenarios.build("multipath", options.get("seed", 0), **floor).site
    if arguments.route:
        if not site or "people" in options or name not in ("workplace", "multipath"):
            raise DflError("--route is one person's walk in your --site; leave --people out")
        options |= _teaching_walk(arguments.route, site, options)
    if name in scenarios.TAG_SCENARIOS:
        return scenarios.build_tags(name, **options)
    simulation = scenarios.build(name, **options)
    check_site_for_links(simulation.site, arguments.site)
    return simulation


def _teaching_walk(path: str, site: Site, options: dict[str, Any]) -> dict[str, Any]:
    """The options for somebody who walks a route, each leg at a slightly different pace."""
    route = read_route(path, site)
    corners, legs = route.corners, np.diff(route.along)
    if (blocked := crosses(corners[:-1], corners[1:], site.walls).any(axis=1)).any():
        leg = int(blocked.argmax()) + 1
        raise DflError(f"the route goes through a wall between corners {leg} and {leg + 1}", path)
    speed = options.get("speed", TEACHING_SPEED)
    if not speed > 0:
        raise DflError(f"speed must be above 0, not {speed:g}")
    paces = speed * np.random.default_rng(0).uniform(0.8, 1.2, len(legs))
    start = options.get("empty", 10.0)
    times = start + np.append(0, np.cumsum(legs / paces + CORNER_SECONDS))
    if (duration := options.get("duration", np.ceil(times[-1]))) < times[-1]:
        raise DflError(f"the walk takes until {times[-1]:.0f} s; leave --duration out", path)
    return {"people": [np.column_stack([times, corners])], "duration": duration}


def _recording_name(simulation: Simulation | TagSimulation, layout: str) -> str:
    if layout == "table":
        return "rss.csv" if isinstance(simulation, Simulation) else "ranges.csv"
    # A capture holds no times, so only the firmware's own rhythm keeps it in step with the truth.
    radios = simulation.radios if isinstance(simulation, Simulation) else None
    if not radios or (radios.slot, radios.idle_slots) != (SLOT_SECONDS, IDLE_SLOTS):
        raise DflError("only the multipath and demo scenarios can be written as raw bytes")
    return "capture.bin"


def _write_recording(path: Path, simulation: Simulation | TagSimulation, layout: str) -> None:
    rounds = round(simulation.duration / simulation.period)
    if isinstance(simulation, TagSimulation):
        write_range_table(path, _shown(simulation.ranges(), rounds), simulation.site)
    elif layout == "table":
        write_rss_table(path, _shown(simulation.cycles(), rounds), simulation.site)
    else:
        with atomic_write(path, binary=True) as stream:
            for packets in _shown(simulation.packets(), rounds):
                stream.write(encode_frames(packets, layout))


def _shown(rounds: Iterable[T], count: int) -> Iterator[T]:
    yield from tqdm(rounds, "simulating", count, leave=False, unit="cycle", delay=2, disable=None)


def _size(text: str) -> float | tuple[float, ...]:
    try:
        sides = [float(side) for side in re.split("[x×]", text.lower(), maxsplit=1)]
    except ValueError:
        raise argparse.ArgumentTypeError(f"takes metres, like 9x8 or 7, not {text!r}") from None
    return sides[0] if len(sides) == 1 else tuple(sides)


def _scenario_list() -> str:
    lines = ["scenarios, with the options that each takes:"]
    for name in scenarios.ALL:
        text = f"{name:<19}{scenarios.summary(name)} [{', '.join(scenarios.plain_options(name))}]"
        lines += textwrap.wrap(text, 79, initial_indent="  ", subsequent_indent=" " * 21)
    return "\n".join(lines)
