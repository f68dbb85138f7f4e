import os
from pathlib import Path

import pytest

from dfl_ros.threads import use_one_thread

use_one_thread()

ROOT = Path(__file__).resolve().parent.parent


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings, which are not part of the project."""
    folder = Path(os.environ.get("DFL_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the real recordings are absent; set DFL_DATA")
    return folder
