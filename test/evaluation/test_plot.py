from dataclasses import replace

import numpy as np
import pytest
from matplotlib.patches import Ellipse
from PIL import Image

from dfl_ros.errors import DflError
from dfl_ros.files.map_file import load_backdrop
from dfl_ros.report.plot import draw, write_plot
from dfl_ros.report.scene import COLOURS, Scene, ellipse_axes


def track_line(axes):
    return next(line for line in axes.lines if line.get_color() == COLOURS[0]).get_xydata()


def test_the_figure_shows_the_track_its_ellipses_and_its_score(walk):
    floor, errors, counts = draw(Scene(walk.site, walk.updates, walk.truth)).axes
    tracked = [update.tracks[0].position for update in walk.updates if update.tracks]
    assert track_line(floor) == pytest.approx(np.array(tracked))
    widths = [patch.width for patch in floor.patches if isinstance(patch, Ellipse)]
    assert len(widths) > 2 and widths == pytest.approx([2 * 0.2 * 2.4477] * len(widths), abs=1e-3)
    assert "RMSE 0.10 m" in errors.get_title("left") + errors.get_title()
    assert counts.lines[-1].get_ydata().max() == 1


def test_no_line_is_drawn_across_a_gap(walk):
    updates = [update for update in walk.updates if not 2.5 < update.time < 4]
    floor, _, counts = draw(Scene(walk.site, updates, None)).axes
    assert np.isnan(track_line(floor)).any()
    times, people = counts.lines[-1].get_path().vertices.T
    drawn = times[np.isfinite(people)]
    assert len(drawn) < len(times) and not ((drawn > 2.5) & (drawn < 4)).any()


def test_an_ellipse_lies_along_its_covariance():
    long, short, angle = ellipse_axes(np.array([[2.5, 1.5], [1.5, 2.5]]))
    assert (long / short, angle) == pytest.approx((2, np.pi / 4))


def test_a_png_shows_the_map_and_never_replaces_its_image(walk, write_map, tmp_path):
    backdrop = load_backdrop(write_map(image="map.png"), walk.site)
    write_plot(tmp_path / "run.png", walk.site, walk.updates, walk.truth, backdrop)
    pixels = np.asarray(Image.open(tmp_path / "run.png").convert("RGB")).astype(int)
    assert (np.abs(pixels - (94, 101, 114)).max(axis=-1) < 4).sum() > 10_000  # the pillar
    with pytest.raises(DflError, match="is also an input"):
        write_plot(tmp_path / "map.png", walk.site, walk.updates, walk.truth, backdrop)


def test_odd_names_and_an_empty_run_give_the_same_bytes_each_time(walk, tmp_path):
    site = replace(walk.site, ids=(r"$\frac{$", "入口\0", *walk.site.ids[2:]))
    for name in ("a.svg", "b.svg"):
        write_plot(tmp_path / name, site, [])
    assert (tmp_path / "a.svg").read_bytes() == (tmp_path / "b.svg").read_bytes()


def test_an_unknown_ending_is_refused(walk, tmp_path):
    with pytest.raises(DflError, match="must end in .png"):
        write_plot(tmp_path / "run.docx", walk.site, walk.updates)
    assert not list(tmp_path.iterdir())
