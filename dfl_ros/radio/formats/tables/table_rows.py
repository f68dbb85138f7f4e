"""What RSS tables and range tables share: the site's ids."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from dfl_ros.errors import DflError
from dfl_ros.files import limits
from dfl_ros.files.ids import IdIndex, id_key, list_ids, parse_id
from dfl_ros.files.tables.table import Rows, Table, drop_rows, select_rows
from dfl_ros.site import NodeId, Site

LONGEST_STEP = 9.0  # s between two measurements of one link; 10 is 100 Hz in ms
_STRAY_SHARE = 0.02
_OF_TAGS = "; if those are tags, use --column tag=TITLE --column anchor=TITLE"


def site_rows(table: Table, site: Site, names: Sequence[str]) -> Iterator[Rows]:
    """The table's blocks, with the ids in the named columns turned into node indices.

    A few rows with other ids are damage and are skipped; more mean that the site is wrong.
    """
    index = IdIndex(site.ids)
    known: list[int] = []
    total = strays = 0
    for rows in table.blocks():
        known += [index.find(label) for label in table.labels[len(known) :]]
        places = np.array([*known, -1], dtype=np.intp)  # blanks are -1
        nodes = {name: places.take(rows[name]) for name in names}
        if all(each.min() >= 0 for each in nodes.values()):
            total += len(rows["line"])
            yield rows | nodes
            continue
        blank = np.any([rows[name] < 0 for name in names], axis=0)
        rows = drop_rows(rows, blank, table.source, f"without {' or '.join(names)}")
        nodes = select_rows(nodes, ~blank)
        unknown = np.any([nodes[name] < 0 for name in names], axis=0)
        total, strays = total + len(unknown), strays + int(unknown.sum())
        if unknown.any():
            codes = np.unique(np.concatenate([rows[name][nodes[name] < 0] for name in names]))
            others = list_ids(sorted_ids(table.labels[code] for code in codes))
            if strays > _STRAY_SHARE * total or strays >= 20 * len(codes) > 0.005 * total:
                may_be_tags = sorted(each.max() < 0 for each in nodes.values()) == [False, True]
                raise DflError(
                    f"the recording has ids that the site lacks: {others}; "
                    f"the site's are {list_ids(site.ids)}" + _OF_TAGS * may_be_tags,
                    table.source.path,
                    int(rows["line"][unknown][0]),
                )
        yield drop_rows(rows | nodes, unknown, table.source, "with an id that the site lacks")


def listed_ids(table: Table, names: Sequence[str]) -> list[NodeId]:
    """Every id in the named columns."""
    codes: set[int] = set()
    for rows in table.blocks():
        codes.update(code for name in names for code in np.unique(rows[name]).tolist())
    labels = {id_key(table.labels[code]): table.labels[code] for code in sorted(codes - {-1})}
    if len(labels) > limits.MAX_NODES:
        raise DflError(f"names more than {limits.MAX_NODES} nodes", table.source.path)
    return sorted_ids(labels.values())


def sorted_ids(labels: Iterable[str]) -> list[NodeId]:
    return sorted(map(parse_id, labels), key=lambda name: (isinstance(name, str), name))
