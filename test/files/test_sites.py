import gzip
import json
from dataclasses import replace

import numpy as np
import pytest

from dfl_ros.errors import DflError
from dfl_ros.files.site_checks import check_site_for_links
from dfl_ros.files.site_file import load_site, save_site
from dfl_ros.site import Origin, Response, Site

POINTS = [[0.0, 0.0], [6.5, 0.25], [6.0, 5.5], [-0.5, 4.75]]


def rows(layout, points=POINTS, scale=1):
    return "".join(
        layout.format(id=n, x=x * scale, y=y * scale) + "\n" for n, (x, y) in enumerate(points, 1)
    )


def as_yaml(points=POINTS, scale=1):
    return "nodes:\n" + rows("  - {{id: {id}, x: {x}, y: {y}}}", points, scale)


YAML, TABLE = as_yaml(), "id,x,y\n" + rows("{id},{x},{y}")
SAME = {
    "YAML": YAML,
    "block YAML with tabs": "nodes:\n" + rows("\t- id: {id}\n\t\tx: {x}\n\t\ty: {y}"),
    "YAML with a mark and CRLF": YAML.replace("\n", "\r\n").encode("utf-8-sig"),
    "YAML in UTF-16": YAML.encode("utf-16"),
    "YAML in a code page": ("# Büro\n" + YAML).encode("cp1252"),
    "YAML in capitals": YAML.upper(),
    "YAML in a fence": f"```yaml\n{YAML}```\n",
    "JSON": json.dumps(
        {"nodes": [{"id": n, "x": x, "y": y} for n, (x, y) in enumerate(POINTS, 1)]}
    ),
    "gzip": gzip.compress(YAML.encode()),
    "x y": rows("{x} {y}").rstrip(),
    "x, y": rows("{x}, {y},"),
    "x y with decimal commas": rows("{x} {y}").replace(".", ","),
    "x y under a title": "x and y in metres\n\n" + rows("  {x}\t{y}  # on the wall"),
    "id x y": rows("{id} {x} {y}"),
    "header": TABLE,
    "titles that look like YAML": "area: the hall\nnodes:\n" + TABLE,
    "header out of order": "id,x,y\n" + "".join(TABLE.splitlines(True)[:0:-1]),
    "spaced header with more": "node x y room\n" + rows("{id} {x} {y} hall"),
    "spreadsheet": "Hall;;\n\nY (m);Note;X (m);Node ID\n" + rows("{y};;{x};{id}").replace(".", ","),
    "centimetres by name": "x_cm,y_cm\n" + rows("{x},{y}", scale=100),
    "a row of units": "id,x,y\n,mm,mm\n" + rows("{id},{x},{y}", scale=1000),
}


@pytest.mark.parametrize("how", SAME)
def test_sites_as_people_save_them(saved, how, caplog):
    site = load_site(saved(SAME[how]))
    assert (site.ids, site.positions.tolist()) == ((1, 2, 3, 4), POINTS)
    assert not caplog.messages


def test_three_bare_columns_are_told_apart(saved):
    assert load_site(saved("3 0 0\n5 6 0\n9 6 5\n12 0 5\n")).ids == (3, 5, 9, 12)
    assert load_site(saved("0 0 1\n6 0 1\n6 5 1\n0 5 1\n")).heights.tolist() == [1] * 4
    assert load_site(saved("door 0 0\n7 6 0\nsink 6 5\n")).ids == ("door", 7, "sink")


def test_whole_metres_that_could_be_ids_need_their_columns_named(saved):
    path = saved("1 0 1.0\n3 0 1.2\n2 4 0.9\n0 2 1.2\n")
    with pytest.raises(DflError, match="--column site.x=1"):
        load_site(path)
    assert load_site(path, {"x": "1", "y": "2", "z": "3"}).positions[2].tolist() == [2, 4]


def test_ids_keep_their_spelling_and_names_their_order(saved):
    names = ("no", "10:11:22:33:44:55", "1e3", "Tür")
    text = YAML
    for number, name in enumerate(names, 1):
        text = text.replace(f"id: {number},", f"id: {name},")
    assert load_site(saved(text)).ids == names


def test_a_name_in_a_code_page_is_read_with_a_warning(saved, caplog):
    assert load_site(saved(TABLE.replace("1,", "Tür,").encode("cp1252"))).ids[0] == "Tür"
    assert "is not UTF-8" in caplog.text


REFUSED = {
    "frameid: map\n" + YAML: ":1: unknown key 'frameid' in the site; did you mean 'frame_id'",
    YAML.replace("nodes", "node"): "did you mean 'nodes'",
    YAML.replace("y: 5.5", "y: 5.5, sigam: 1"): ":4: unknown key 'sigam' .* 'sigma'",
    YAML.replace("6.5", "6,5"): ":3: .* decimals with a point",
    YAML.replace("x: 6.5", "x:6.5"): ":3: .* space after the colon",
    YAML.replace(", y: 5.5", ""): ":4: a node has no y",
    YAML.replace("6.5", ".nan"): ":3: x must be a number",
    YAML.replace("}", "", 1): r":\d: is not valid YAML",
    "version: 3\nlifts: []\n" + YAML: ":1: site version 3 is unknown",
    "origin: {yaw: 90}\n" + YAML: "for 90° write 1.5708",
    "area: [[0, 0], [5, 5], [5, 0], [0, 5]]\n" + YAML: "the area's edges cross",
    "area: [[0, 0], [5, 5]]\n" + YAML: "at least three corners",
    YAML.replace("id: 3", "id: 02"): ":4: duplicate id 2, also on line 3",
    TABLE.replace("3,", "2,"): ":4: duplicate id 2",
    rows("{id} {x} {y}").replace("3 ", "2 "): ":3: duplicate id 2",
    as_yaml([*POINTS, POINTS[1]]): r"nodes 2 and 5 are in the same spot, \(6.5, 0.25\)",
    as_yaml([[0, 0], [1, 2], [2, 4], [4, 8]]): "all lie in one line",
    as_yaml(scale=1e-5): "use metres, not degrees",
    as_yaml(scale=100): "is it in centimetres",
    as_yaml(scale=15): "is it in centimetres",
    TABLE.replace("6.5", "six"): r"has 1 line whose x cannot be read \(first: line 3\)",
    TABLE.replace("6.5", ""): ":3: the node lacks its id, x or y",
    TABLE.replace("x,", "u,"): "the header has no x column",
    rows("{x} {y}").replace(" 5.5", ""): ":3: expected a node's x and y",
    "0 0 1\n3 0 2\n7 3 1\n": "may be `id x y` or `x y z`",
    "nodes:\n  - [0, 0]\n  - [1, 2]\n": ":2: a node must be `key: value` pairs of id, x, y",
    "0 0\n": "needs 2 to 1000 nodes, not 1",
    "Dear reader\n": "is not a site",
    "".join(f"{n % 40} {n // 40}\n" for n in range(1001)): "needs 2 to 1000 nodes, not 1001",
    "nodes: [" + "1," * 100_000 + "]": "more than a site of 1000 nodes",
    "nodes: " + "[" * 100_000: "nested more than 16 deep",
    YAML + "#" * 1_000_000: "too large for a site",
}


@pytest.mark.parametrize("text", REFUSED, ids=REFUSED.values())
def test_each_mistake_gets_its_own_message(saved, text):
    with pytest.raises(DflError, match=REFUSED[text]):
        check_site_for_links(load_site(saved(text)))


def test_aliases_do_not_multiply(saved):
    laughs = "".join(f"  - &n{n + 1} [{f'*n{n}, ' * 9}]\n" for n in range(12))
    with pytest.raises(DflError, match="a node must be"):
        load_site(saved("nodes:\n  - &n0 [x]\n" + laughs))


def test_a_saved_site_reads_back(tmp_path):
    site = Site.from_positions(
        np.array(POINTS),
        ids=("yes", "Tür, links", "00:11:22:33:44:55", 7),
        heights=[1.5, np.nan, 0, 2],
        sigmas=[0, 0.5, 0, 0],
        area=[[0, 0], [6, 0], [6, 5]],
    )
    site = replace(site, frame_id="hall", origin=Origin(1, 2, 0.5), response=Response(5, 1, 0.1))
    save_site(tmp_path / "site.yaml", site)
    np.testing.assert_equal(vars(load_site(tmp_path / "site.yaml")), vars(site))


@pytest.mark.parametrize("how", ["YAML", "header", "id x y"])
def test_any_damage_gives_a_site_or_a_message(saved, how):
    rng, outcomes = np.random.default_rng(0), set()
    pieces = [*'{}[]:,-&*!"#\n\t 0?|', "nan", "1e999", "\x85", "\x1b", "null", "²"]
    for _ in range(100):
        text = list(SAME[how])
        for at in rng.integers(len(text), size=rng.integers(1, 3)):
            text[at] = rng.choice(pieces)
        try:
            outcomes.add(bool(np.isfinite(load_site(saved("".join(text))).positions).all()))
        except DflError as error:
            outcomes.add(str(error).count("\n") and "several lines" or "refused")
    assert outcomes == {True, "refused"}
