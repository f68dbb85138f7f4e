SHELL := bash
ROS := source .ros/setup.bash &&
# Tests and the demo keep their ROS traffic on this machine.
LOCAL := ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST

.PHONY: build demo test lint test-jazzy-numpy parameters clean

build:
	@scripts/build.sh

demo: build
	@$(ROS) python -m dfl_ros.nodes.demo out

test: build lint
	$(ROS) $(LOCAL) python -m pytest -n 2 --dist worksteal $(ARGS)

lint: build
	$(ROS) ruff check . && ruff format --check . && mypy

# The tests that need no ROS, on the NumPy and SciPy of Ubuntu 24.04.
test-jazzy-numpy:
	python3 -m venv .ros/jazzy-numpy
	.ros/jazzy-numpy/bin/python -m pip install -q -r requirements/jazzy-numpy.txt
	env -u PYTHONPATH .ros/jazzy-numpy/bin/python -m pytest -n 2 --dist worksteal --ignore test/ros $(ARGS)

parameters: build
	$(ROS) python scripts/write_parameters.py

clean:
	rm -rf .ros out
