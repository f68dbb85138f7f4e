"""Trained models and saved calibrations: one versioned NumPy archive, without pickles."""

import io
import zipfile
import zlib
from dataclasses import astuple, replace

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.errors import DflError
from dfl_ros.files import limits
from dfl_ros.files.atomic import FilePath, atomic_write
from dfl_ros.files.ids import id_key, list_ids
from dfl_ros.models.baseline import Baseline
from dfl_ros.models.link_model import LinkModel, LinkResponses, SurveyResult
from dfl_ros.site import Response, Site

FORMAT, VERSION = "dfl_ros model", 1
MOVED = 0.25  # m; a corrected tape measure stays within this, and a radio put elsewhere does not
_BASELINE = ("mean", "spread", "count")
_LAYOUT = ("positions", "sigmas")
_RESPONSES = ("gain", "decay", "noise")


def save_model(path: FilePath, model: LinkModel, site: Site) -> None:
    with atomic_write(path, binary=True) as stream:
        stream.write(model_bytes(model, site))


def model_bytes(model: LinkModel, site: Site) -> bytes:
    arrays = {
        "format": np.array(FORMAT),
        "version": np.array(VERSION),
        "ids": np.array([str(name) for name in site.ids]),
        "positions": site.positions,
        "sigmas": site.sigmas,
    }
    if model.baseline:
        for name in ("channels", "empty", *_BASELINE):
            arrays[f"baseline.{name}"] = getattr(model.baseline, name)
    if model.responses:
        for name in ("channels", *_RESPONSES):
            arrays[f"responses.{name}"] = getattr(model.responses, name)
    if survey := model.survey:
        arrays["survey.positions"], arrays["survey.sigmas"] = survey.positions, survey.sigmas
        arrays["survey.response"] = np.array(astuple(survey.response) if survey.response else ())
    arrays.update({f"learned.{name}": values for name, values in model.learned.items()})
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, values in arrays.items():
            # Unlike np.savez, this stamps no time, so equal models give equal files.
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as member:
                np.lib.format.write_array(member, np.asarray(values), allow_pickle=False)
    return stream.getvalue()


def load_model(path: FilePath, site: Site, data: bytes | None = None) -> LinkModel:
    """Given the model's ``data``, the path only names it in errors."""
    try:
        arrays = _read_arrays(path, data)
        if str(arrays.get("format")) != FORMAT:
            raise DflError("is not a dfl_ros model; make one with dfl train", path)
        if arrays["version"] != VERSION:
            cause = f"is a version {arrays['version']} model; this dfl_ros reads version {VERSION}"
            raise DflError(cause, path)
        _check_fit(arrays, site, path)
        return replace(_model(arrays, site.node_count), survey=_survey(arrays, site))
    except DflError:
        raise
    except OSError as error:
        raise DflError(f"cannot be read: {error.strerror or error}", path) from error
    except (ValueError, KeyError, TypeError, EOFError, RuntimeError, MemoryError) as error:
        raise DflError(f"is a damaged model ({str(error)[:80]}); make it again", path) from error
    except (zipfile.BadZipFile, zlib.error) as error:
        raise DflError("is not a dfl_ros model, or is damaged or cut off", path) from error


def _read_arrays(path: FilePath, data: bytes | None) -> dict[str, Array]:
    arrays = {}
    with zipfile.ZipFile(path if data is None else io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > limits.MAX_MODEL_BYTES:
            raise DflError(f"unpacks to more than {limits.MAX_MODEL_BYTES:,} bytes", path)
        for name in archive.namelist():
            if name.endswith(".npy"):
                with archive.open(name) as member:
                    arrays[name[:-4]] = np.lib.format.read_array(member, allow_pickle=False)
    return arrays


def _check_fit(arrays: dict[str, Array], site: Site, path: FilePath) -> None:
    ids = [str(name) for name in arrays["ids"]]
    if list(map(id_key, ids)) != list(map(id_key, site.ids)):
        raise DflError(
            f"was made for another site: it has the {len(ids)} nodes {list_ids(ids)}, "
            f"and this site the {site.node_count} nodes {list_ids(site.ids)}",
            path,
        )
    shifts = np.linalg.norm(arrays["positions"] - site.positions, axis=1)
    excess = shifts - MOVED - 4 * (arrays["sigmas"] + site.sigmas)
    if excess.max() > 0:
        node = int(excess.argmax())
        cause = f"was made for another layout: node {site.ids[node]} has moved {shifts[node]:.2f} m"
        raise DflError(cause, path)


def _survey(arrays: dict[str, Array], site: Site) -> SurveyResult | None:
    """None if the site has been edited since: whoever did that knew better than the survey."""
    is_same = all(np.array_equal(arrays[name], getattr(site, name)) for name in _LAYOUT)
    if "survey.positions" not in arrays or not is_same:
        return None
    positions, sigmas, response = (arrays[f"survey.{name}"] for name in (*_LAYOUT, "response"))
    fits = (positions.shape, sigmas.shape) == (site.positions.shape, site.sigmas.shape)
    if not fits or not all(np.isfinite(each).all() for each in (positions, sigmas, response)):
        raise ValueError("its survey is not a place for each node")
    return SurveyResult(positions, sigmas, Response(*response.tolist()) if response.size else None)


def _model(arrays: dict[str, Array], node_count: int) -> LinkModel:
    def part(prefix: str, names: tuple[str, ...]) -> tuple[tuple[int, ...], Array, Array, Array]:
        channels = tuple(int(channel) for channel in arrays[f"{prefix}.channels"])
        first, second, third = tables = [arrays[f"{prefix}.{name}"] for name in names]
        shape = len(channels), node_count, node_count
        if any(table.shape != shape or table.dtype.kind not in "fiu" for table in tables):
            raise ValueError(f"its {prefix} is not {shape} numbers")
        return channels, first, second, third

    baseline = responses = None
    if "baseline.channels" in arrays:
        baseline = Baseline(*part("baseline", _BASELINE), empty=bool(arrays["baseline.empty"]))
    if "responses.channels" in arrays:
        responses = LinkResponses(*part("responses", _RESPONSES))
    learned = {name[8:]: values for name, values in arrays.items() if name.startswith("learned.")}
    return LinkModel(baseline, responses, learned)
