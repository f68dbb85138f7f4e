"""`dfl flash`: makes ESP32 boards the nodes of a site, one after another."""

import argparse
import shlex
import sys
import time
from contextlib import suppress
from dataclasses import dataclass, field, replace
from importlib.util import find_spec
from pathlib import Path

from dfl_ros.boards import installer
from dfl_ros.boards.firmware import (
    CONFIG,
    FOLDER,
    NODE_COUNTS,
    PROGRAM,
    SLOTS_MS,
    WIFI_CHANNELS,
    Ring,
)
from dfl_ros.boards.key_file import load_ring, new_ring, save_ring
from dfl_ros.boards.stock_image import PortLostError, StockImage
from dfl_ros.errors import DflError
from dfl_ros.files.ids import IdIndex, list_ids
from dfl_ros.files.site_file import load_site
from dfl_ros.site import Site

POWERS_DBM = (2, 20)
ENUMERATION_SECONDS = 1.0  # for USB to drop a port


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--site", required=True, help="its nodes get one board each")
    add("--serial", required=True, metavar="PORT", help="where each board is plugged in")
    add("--image", metavar="FILE", help="erase each board, and write this MicroPython image first")
    add("--node", nargs="+", metavar="ID", help="only these nodes; for one, nothing is asked")
    add("--channel", type=int, help="Wi-Fi channel, 1 to 13 (default: as before, or 1)")
    add(
        "--rate", type=float, help="packets a second in all, 50 to 100 (default: as before, or 100)"
    )
    add("--power", type=float, metavar="DBM", help="most power to send with; some C3s need 8.5")
    add("--key-file", metavar="FILE", help="default: beside the site, ending in .key")


def run(arguments: argparse.Namespace) -> int:
    site = load_site(arguments.site)
    places = _places(site, arguments)
    image = StockImage.read(Path(arguments.image)) if arguments.image else None
    if arguments.power is not None:
        _check_range("--power", arguments.power, *POWERS_DBM)
    if not find_spec("mpremote") or (image and not find_spec("esptool")):
        raise DflError('needs mpremote and esptool: pip install ".[flash]" in the checkout')
    ring = _ring(arguments, is_whole_site=len(places) == site.node_count)
    bag = _Bag(site, ring, arguments.serial, image, arguments.power)
    if len(places) == 1:
        bag.flash(places[0])
        return 0
    with suppress(EOFError, KeyboardInterrupt):
        for place in places:
            bag.ask_and_flash(place)
    if left := [str(site.ids[place]) for place in places if place not in bag.places.values()]:
        raise DflError(f"not all nodes have a board; go on with --node {shlex.join(left)}")
    print(f"Place the boards, then: dfl check --serial {arguments.serial} --site {arguments.site}")
    return 0


@dataclass
class _Bag:
    """``places`` in the site that have got a board, by the chips' own ids."""

    site: Site
    ring: Ring
    port: str
    image: StockImage | None
    power: float | None
    places: dict[str, int] = field(default_factory=dict)

    def ask_and_flash(self, place: int) -> None:
        """Until a board has taken, or the user skips the node."""
        question = f"Plug in the board for node {self.site.ids[place]}, and press Enter (s skips): "
        while place not in self.places.values() and input(question).strip().lower() != "s":
            try:
                self.flash(place)
            except DflError as error:
                print(f"dfl flash: {error}", file=sys.stderr)

    def flash(self, place: int) -> None:
        socket = installer.UsbSocket(self.port)
        if self.image:
            print("Erasing it and writing MicroPython, which takes about a minute.", flush=True)
            try:
                self.image.write(socket.wait())
            except PortLostError:  # an S3 that ran MicroPython gets a new port in its bootloader
                time.sleep(ENUMERATION_SECONDS)
                self.image.write(socket.wait())
        with installer.prompt_of(socket) as prompt:
            chip = prompt.chip()
            own = self.places.get(chip, place)  # one left in by mistake may just have been erased
            config = self.ring.config(own + 1, self.site.node_count, self.power)
            prompt.install({CONFIG: config.encode(), PROGRAM: (FOLDER / PROGRAM).read_bytes()})
            prompt.reset()
        name = self.site.ids[own]
        if own != place:
            raise DflError(f"this board is node {name}, and stays so; take the next")
        status = installer.first_status(socket)
        if (status.node, status.channel) != (place + 1, self.ring.channel):
            raise DflError(f"the board started as number {status.node} on channel {status.channel}")
        self.places[chip] = place
        print(f"Node {name} runs on {chip}. Write {name} on the board.")


def _places(site: Site, arguments: argparse.Namespace) -> list[int]:
    if site.node_count not in NODE_COUNTS:
        cause = f"a ring takes {NODE_COUNTS[0]} to {NODE_COUNTS[-1]} boards, not {site.node_count}"
        raise DflError(f"{cause}; split a large site into zones", arguments.site)
    index = IdIndex(site.ids)
    for name in arguments.node or ():
        if index.find(name) < 0:
            raise DflError(f"has no node {name}, only {list_ids(site.ids)}", arguments.site)
    return list(dict.fromkeys(map(index.find, arguments.node or ())) or range(site.node_count))


def _ring(arguments: argparse.Namespace, is_whole_site: bool) -> Ring:
    """The site's settings, which are saved before any board gets them."""
    path = Path(arguments.key_file or Path(arguments.site).with_suffix(".key"))
    saved = load_ring(path) if path.exists() else None
    ring = saved or new_ring()
    if arguments.channel is not None:
        _check_range("--channel", arguments.channel, WIFI_CHANNELS[0], WIFI_CHANNELS[-1])
        ring = replace(ring, channel=arguments.channel)
    if arguments.rate is not None:
        _check_range("--rate", arguments.rate, 1000 / SLOTS_MS[-1], 1000 / SLOTS_MS[0])
        ring = replace(ring, slot_ms=round(1000 / arguments.rate))
    if ring != saved:
        if saved and not is_whole_site:
            raise DflError(
                "all boards share the channel and rate; to change one, drop --node", path
            )
        save_ring(path, ring)
        what = "new settings" if saved else "a new key"
        print(f"Saved {what} in {path}, which every board of this site needs. Keep it private.")
    return ring


def _check_range(flag: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise DflError(f"{flag} must be from {low:g} to {high:g}, not {value:g}")
