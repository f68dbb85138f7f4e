SHELL := bash
ROS := source .ros/setup.bash &&
PYTEST := pytest -n 2 --dist worksteal

.PHONY: build demo test lint test-jazzy-numpy parameters clean

build:
	@scripts/build.sh

demo: build
	@$(ROS) .ros/install/dfl_ros/lib/dfl_ros/demo out

test: build lint
	$(ROS) python -m $(PYTEST) $(ARGS)

lint: build
	$(ROS) ruff check . && ruff format --check . && mypy

# The tests that need no ROS, on the NumPy and SciPy of Ubuntu 24.04.
test-jazzy-numpy: .ros/jazzy-numpy/ready
	env -u PYTHONPATH .ros/jazzy-numpy/bin/python -m $(PYTEST) --ignore test/ros $(ARGS)

.ros/jazzy-numpy/ready: requirements/jazzy-numpy.txt
	python3 -m venv --clear $(@D)
	env -u PYTHONPATH $(@D)/bin/python -m pip install -q -r $<
	touch $@

parameters: build
	$(ROS) python scripts/write_parameters.py

clean:
	rm -rf .ros out
