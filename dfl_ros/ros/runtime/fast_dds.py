"""Our Fast DDS profile, with which a restarted node joins the graph at once."""

import os
from pathlib import Path
from xml.etree import ElementTree

from ament_index_python import PackageNotFoundError, get_package_share_directory

USER_FILES = ("DEFAULT_FASTRTPS_PROFILES.xml", "DEFAULT_FASTDDS_PROFILES.xml")
USER_VARIABLES = (
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTDDS_BUILTIN_TRANSPORTS",
    "ROS_DISCOVERY_SERVER",
)
FIRST_RMW_ON_FAST_DDS_3 = 9  # the major version of rmw_fastrtps_cpp in Kilted


def tune_fast_dds() -> None:
    """A user's own configuration wins."""
    if any(map(os.path.exists, USER_FILES)) or any(name in os.environ for name in USER_VARIABLES):
        return
    try:
        manifest = Path(get_package_share_directory("rmw_fastrtps_cpp"), "package.xml")
    except PackageNotFoundError:
        return
    major = int(ElementTree.parse(manifest).findtext("version", "0").partition(".")[0])
    config = Path(get_package_share_directory("dfl_ros"), "config")
    if major >= FIRST_RMW_ON_FAST_DDS_3:
        os.environ["FASTDDS_DEFAULT_PROFILES_FILE"] = str(config / "fastdds3.xml")
    else:
        os.environ["FASTRTPS_DEFAULT_PROFILES_FILE"] = str(config / "fastdds.xml")
