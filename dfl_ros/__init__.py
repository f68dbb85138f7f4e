"""Device-free localization for ROS 2. The public API is named in docs/python-api.md."""

import pkgutil

# The generated dfl_ros.msg lives in the install space; the source folder must not hide it.
__path__ = pkgutil.extend_path(__path__, __name__)
__version__ = "0.1.0"
