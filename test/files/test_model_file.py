from dataclasses import replace

import numpy as np
import pytest

from dfl_ros.errors import DflError
from dfl_ros.files import limits
from dfl_ros.files.model_file import load_model, model_bytes, save_model
from dfl_ros.models.baseline import Baseline
from dfl_ros.models.link_model import LinkModel, LinkResponses, SurveyResult
from dfl_ros.pipeline import Pipeline
from dfl_ros.site import Response, Site

SITE = Site.from_positions(np.array([[0, 0], [4, 0], [0, 3]]))
TABLE = np.where(np.eye(3), np.nan, np.arange(18.0).reshape(2, 3, 3))
MODEL = LinkModel(
    Baseline((11, 26), -TABLE, TABLE / 10, np.full((2, 3, 3), 7), empty=False),
    LinkResponses((11, 26), TABLE - 5, TABLE / 100, TABLE / 5),
    {"weights": np.arange(4, dtype=np.float32)},
)


@pytest.fixture
def path(tmp_path):
    save_model(tmp_path / "model.npz", MODEL, SITE)
    return tmp_path / "model.npz"


def test_a_model_reads_back_and_equal_models_give_equal_files(path):
    model = load_model(path, SITE)
    np.testing.assert_equal(vars(model.baseline), vars(MODEL.baseline))
    np.testing.assert_equal(vars(model.responses), vars(MODEL.responses))
    np.testing.assert_equal(model.learned, MODEL.learned)
    before = path.read_bytes()
    save_model(path, model, SITE)
    assert path.read_bytes() == before


def test_a_model_in_memory_is_the_same_as_its_file(path):
    assert model_bytes(MODEL, SITE) == path.read_bytes()
    assert load_model("elsewhere", SITE, path.read_bytes()).baseline.channels == (11, 26)


def test_every_part_may_be_absent(path):
    save_model(path, LinkModel(), SITE)
    assert vars(load_model(path, SITE)) == vars(LinkModel())


@pytest.mark.parametrize("response", [None, Response(3.0, 1.5, 0.1)])
def test_a_survey_is_kept_until_the_site_is_edited(path, response):
    guess = SITE.with_positions(SITE.positions, np.array([0, 0, 0.5]))
    survey = SurveyResult(SITE.positions + [[0, 0], [0, 0], [0.3, 0]], guess.sigmas / 2, response)
    save_model(path, LinkModel(survey=survey), guess)
    model = load_model(path, guess)
    np.testing.assert_equal(vars(SurveyResult.of(Pipeline(guess, model=model).site)), vars(survey))
    surer = guess.with_positions(guess.positions, guess.sigmas / 4)
    assert model.refine(surer) is surer
    assert load_model(path, SITE).survey is None

    save_model(path, LinkModel(survey=replace(survey, sigmas=np.ones(2))), guess)
    with pytest.raises(DflError, match="damaged model"):
        load_model(path, guess)


def test_another_site_is_refused_by_name(path):
    with pytest.raises(DflError, match="model.npz: was made for another site: .* 1, 2, 9"):
        load_model(path, replace(SITE, ids=(1, 2, 9)))
    moved = SITE.with_positions(SITE.positions + [[0, 0], [0.1, 0], [0, 1]])
    with pytest.raises(DflError, match="node 3 has moved 1.00 m"):
        load_model(path, moved)
    assert load_model(path, moved.with_positions(moved.positions, np.array([0, 0, 0.5]))).baseline


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "is a version 2 model"),
        ({"format": "other"}, "not a dfl_ros model"),
        ({"baseline.mean": TABLE[:1]}, "damaged model"),
        ({"learned.code": np.array([print], dtype=object)}, "damaged model .*pickle"),
    ],
)
def test_other_content_is_refused(path, change, message):
    with np.load(path) as stored:
        arrays = {**stored, **change}
    np.savez(path, **arrays)
    with pytest.raises(DflError, match=message):
        load_model(path, SITE)


def test_a_huge_model_is_refused_before_it_is_unpacked(path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_MODEL_BYTES", 1000)
    with pytest.raises(DflError, match="unpacks to more than 1,000 bytes"):
        load_model(path, SITE)


def test_any_damage_is_noticed_or_harmless(path, saved):
    whole, rng, refused = path.read_bytes(), np.random.default_rng(0), 0
    for at in rng.integers(len(whole), size=100):
        flipped = whole[:at] + bytes([whole[at] ^ 0x21]) + whole[at + 1 :]
        try:
            model = load_model(saved(whole[:at] if at % 4 == 0 else flipped), SITE)
        except DflError:
            refused += 1
        else:
            np.testing.assert_equal(vars(model.baseline), vars(MODEL.baseline))
    assert refused > 50
