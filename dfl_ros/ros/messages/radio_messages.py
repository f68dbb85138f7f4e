"""What passes between the nodes, as messages and back. Anyone may publish, so all is checked."""

import array
import zlib
from dataclasses import astuple, replace
from typing import Any

import numpy as np
from std_msgs.msg import Header

from dfl_ros import msg
from dfl_ros.arrays import Array
from dfl_ros.errors import DflError
from dfl_ros.measurements import Cycle, Fixes, Packets, Ranges
from dfl_ros.models import frames
from dfl_ros.models.baseline import Baseline
from dfl_ros.ros.messages.output_messages import set_pose, to_seconds
from dfl_ros.site import Response, Site

PLAUSIBLE_RSS = (-200.0, 100.0)  # dBm; the firmware's 127 for "not heard" is outside


def packets_message(header: Header, rate: float, batch: Packets | Cycle) -> msg.RadioPackets:
    regrouped = isinstance(batch, Cycle)
    return msg.RadioPackets(
        header=header,
        rate=rate,
        regrouped=regrouped,
        node_count=batch.rss.shape[1],
        time=_packed("d", batch.time),
        node=_packed("H", batch.tx if isinstance(batch, Cycle) else batch.reporter),
        channel=_packed("i", np.broadcast_to(batch.channel, batch.time.shape)),
        rss=_packed("f", batch.rss),
    )


def batch_from(message: msg.RadioPackets, site: Site) -> Packets | Cycle:
    time, node, rss = _rows(message, message.node, site)
    channel = _shaped(message.channel, time.shape, "channel").astype(np.int64)
    if not message.regrouped:
        return Packets(time, node, channel, rss)
    if (channel != channel[0]).any():
        raise DflError("regrouped rows must share one channel")
    return _cycle(int(channel[0]), time, node, rss)


def rss_message(header: Header, rate: float, baseline_id: int, cycle: Cycle) -> msg.Rss:
    return msg.Rss(
        header=header,
        rate=rate,
        baseline_id=baseline_id,
        channel=int(cycle.channel),
        node_count=cycle.rss.shape[1],
        time=_packed("d", cycle.time),
        tx=_packed("H", cycle.tx),
        rss=_packed("f", cycle.rss),
    )


def cycle_from(message: msg.Rss, site: Site) -> Cycle:
    return _cycle(message.channel, *_rows(message, message.tx, site))


def baseline_message(header: Header, baseline: Baseline) -> msg.Baseline:
    channels, mean = _packed("i", np.array(baseline.channels)), _packed("d", baseline.mean)
    return msg.Baseline(
        header=header,
        id=zlib.crc32(mean, zlib.crc32(channels, int(baseline.empty))) or 1,
        empty=bool(baseline.empty),
        node_count=baseline.mean.shape[1],
        channels=channels,
        mean=mean,
        spread=_packed("d", baseline.spread),
        count=_packed("I", baseline.count),
    )


def baseline_from(message: msg.Baseline, site: Site) -> Baseline:
    _check_node_count(message.node_count, site)
    shape = (len(message.channels), site.node_count, site.node_count)
    mean, spread, count = (
        _shaped(getattr(message, name), shape, name) for name in ("mean", "spread", "count")
    )
    if np.isinf(mean).any() or np.isinf(spread).any() or np.isnan(mean).all():
        raise DflError("the baseline is infinite, or has no link")
    return Baseline(tuple(message.channels), mean, spread, count.astype(np.int64), message.empty)


def fix_message(header: Header, cycle: Cycle, fixes: Fixes) -> msg.Fix:
    return msg.Fix(
        header=header,
        time=_packed("d", cycle.time),
        present=np.asarray(fixes.present, dtype=bool).tolist(),
        position=_packed("d", fixes.position),
        covariance=_packed("d", fixes.covariance),
    )


def fixes_from(message: msg.Fix, cycle: Cycle) -> Fixes:
    count = len(cycle.time)
    position = _shaped(message.position, (count, 2), "position")
    covariance = _shaped(message.covariance, (count, 2, 2), "covariance")
    present = _shaped(message.present, (count,), "present")
    if not (np.isfinite(position[present]).all() and np.isfinite(covariance[present]).all()):
        raise DflError("a fix is not finite")
    return Fixes(position, covariance, present)


def site_message(header: Header, site: Site) -> msg.Site:
    message = msg.Site(
        header=header,
        ids=[str(each) for each in site.ids],
        x=_packed("d", site.positions[:, 0]),
        y=_packed("d", site.positions[:, 1]),
        z=_packed("d", site.heights),
        sigma=_packed("d", site.sigmas),
        area_x=_packed("d", site.area[:, 0]),
        area_y=_packed("d", site.area[:, 1]),
    )
    set_pose(message.origin, site.origin.x, site.origin.y, frames.quaternion(site.origin.yaw))
    found = astuple(site.response) if site.response else (np.nan,) * 3
    message.attenuation, message.noise, message.step = map(float, found)
    return message


def refined_site(message: msg.Site, site: Site) -> Site | None:
    """``site`` with the message's positions and parameters; None if they are its own."""
    if list(message.ids) != [str(each) for each in site.ids]:
        raise DflError("its node ids are not those of the site file")
    x, y, sigmas = (
        _shaped(getattr(message, name), (site.node_count,), name) for name in ("x", "y", "sigma")
    )
    positions, anchors = np.column_stack([x, y]), site.sigmas == 0
    if not np.isfinite([x, y, sigmas]).all() or (sigmas < 0).any():
        raise DflError("a position or a sigma is not valid")
    if not np.allclose(positions[anchors], site.positions[anchors]):
        raise DflError("it moves an anchor")
    found = (message.attenuation, message.noise, message.step)
    response = Response(*found) if np.isfinite(found).all() and found[1] > 0 else site.response
    if response == site.response and np.array_equal(positions, site.positions):
        return None
    return replace(site, positions=positions, sigmas=sigmas, response=response)


def ranges_message(header: Header, rate: float, ranges: Ranges, site: Site) -> msg.TagRanges:
    return msg.TagRanges(
        header=header,
        rate=rate,
        time=_packed("d", ranges.time),
        tag=list(ranges.tag),
        anchor=[str(site.ids[place]) for place in ranges.anchor],
        range=_packed("d", ranges.range),
        rss=_packed("d", ranges.rss),
    )


def ranges_from(message: msg.TagRanges, site: Site) -> Ranges:
    shape = (len(message.tag),)
    places = {str(each): place for place, each in enumerate(site.ids)}
    if unknown := set(message.anchor) - places.keys():
        raise DflError(f"the site has no node {min(unknown)!r}")
    anchor = _shaped([places[each] for each in message.anchor], shape, "anchor")

    def column(name: str, default: float) -> Array:
        values = getattr(message, name)
        return _shaped(values, shape, name) if len(values) else np.full(shape, default)

    time = _checked_times(column("time", to_seconds(message.header.stamp)))
    distance = column("range", np.nan)
    distance[np.isinf(distance)] = np.nan
    return Ranges(time, tuple(message.tag), anchor, distance, _levels(column("rss", np.nan)))


def _rows(message: Any, nodes: Any, site: Site) -> tuple[Array, Array, Array]:
    """Times, node places and levels of a RadioPackets or Rss message."""
    _check_node_count(message.node_count, site)
    time = _checked_times(np.array(message.time))
    node = _shaped(nodes, time.shape, "the list of nodes").astype(np.intp)
    if node.max() >= site.node_count:
        raise DflError(f"it names place {node.max()} in a site of {site.node_count} nodes")
    rss = _levels(_shaped(message.rss, (len(time), site.node_count), "rss"))
    rss[np.arange(len(node)), node] = np.nan
    return time, node, rss


def _cycle(channel: int, time: Array, tx: Array, rss: Array) -> Cycle:
    if len(set(tx.tolist())) < len(tx):
        raise DflError("a node transmits twice in one cycle")
    return Cycle(channel, time, tx, rss)


def _check_node_count(count: int, site: Site) -> None:
    if count != site.node_count:
        raise DflError(f"it is for {count} nodes, and the site has {site.node_count}")


def _checked_times(time: Array) -> Array:
    if not len(time) or not (np.abs(time) < 1e12).all() or (np.diff(time) < 0).any():
        raise DflError("its times are missing, not finite or not in order")
    return time


def _levels(rss: Array) -> Array:
    rss[(rss < PLAUSIBLE_RSS[0]) | (rss > PLAUSIBLE_RSS[1])] = np.nan
    return rss


def _shaped(values: Any, shape: tuple[int, ...], name: str) -> Array:
    try:
        return np.array(values).reshape(shape)
    except ValueError:
        raise DflError(f"{name} has {len(values)} values, not {np.prod(shape)}") from None


def _packed(code: str, values: Array) -> "array.array[Any]":
    """rclpy takes an array.array as it is, and anything else element by element."""
    return array.array(code, np.asarray(values, dtype=code).tobytes())
