"""For ``pip install``, which gives the ``dfl`` command without ROS. colcon uses CMakeLists.txt."""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

ROOT = Path(__file__).parent
MANIFEST = ElementTree.parse(ROOT / "package.xml")
FIRMWARE = ["dfl_ros.firmware", "dfl_ros.firmware.simulator"]

setup(
    name="dfl_ros",
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    license=MANIFEST.findtext("license"),
    python_requires=">=3.10",
    packages=find_packages(include=["dfl_ros", "dfl_ros.*"]) + FIRMWARE,
    package_dir={"dfl_ros.firmware": "firmware"},
    package_data={"": ["*.css", "*.html", "*.js", "*.json", "*.npz", "py.typed"]},
    install_requires=[
        "matplotlib>=3.5",
        "numpy>=1.21",
        "Pillow>=9",
        "pyserial>=3.5",
        "PyYAML>=5.4",
        "scipy>=1.8",
        "tqdm>=4.57",
        "transforms3d>=0.3.1",
    ],
    data_files=[
        ("share/dfl_ros/config/nav2", ["config/nav2/humble.yaml", "config/nav2/jazzy.yaml"])
    ],
    extras_require={
        "bags": ["rosbags>=0.11"],
        "flash": ["esptool>=5", "mpremote>=1.25"],
        "train": ["torch>=2.9"],
    },
    entry_points={"console_scripts": ["dfl = dfl_ros.cli.main:main"]},
)
