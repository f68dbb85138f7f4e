"""``python -m dfl_ros`` is the ``dfl`` command."""

import sys

from dfl_ros.cli.main import main

sys.exit(main())
