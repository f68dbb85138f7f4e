import os
import sys
from pathlib import Path

import pytest

from dfl_ros.threads import use_one_thread

use_one_thread()

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT))  # Humble's pytest 6.2 has no setting `pythonpath`


@pytest.fixture(autouse=True, scope="module")
def importable_module(request):
    """Tests name their own trackers as ``f"{__name__}:Tracker"``; pytest 6.2 needs help."""
    sys.modules[request.module.__name__] = request.module


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings, which are not part of the project."""
    folder = Path(os.environ.get("DFL_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the real recordings are absent; set DFL_DATA")
    return folder


@pytest.fixture
def falls_short(request):
    """Marks what follows as a strict xfail. Whatever the test asserted before still counts."""
    return lambda figure: request.applymarker(pytest.mark.xfail(reason=figure, strict=True))
