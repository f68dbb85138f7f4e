SHELL := bash
ROS := source .ros/setup.bash &&
# Three workers keep two cores busy, as the tests of the nodes spend half their time waiting.
PYTEST := pytest -n 3 --dist worksteal

.PHONY: build firmware-tools demo demo-esp32 test lint test-jazzy-numpy parameters clean

build:
	@scripts/build.sh

demo: build
	@$(ROS) .ros/install/dfl_ros/lib/dfl_ros/demo out

demo-esp32: firmware-tools
	@$(ROS) .ros/install/dfl_ros/lib/dfl_ros/demo --esp32 out/esp32

firmware-tools: build
	@$(MAKE) --silent .ros/venv/firmware-tools

.ros/venv/firmware-tools: requirements/firmware*.txt scripts/install_micropython.py
	echo "Installing MicroPython and the firmware's tools into .ros/ (once)"
	.ros/venv/bin/python -m pip install -q -r requirements/firmware.txt
	rm -rf .ros/firmware
	.ros/venv/bin/python -m pip install -q -t .ros/firmware/stubs -r requirements/firmware-stubs.txt
	.ros/venv/bin/python scripts/install_micropython.py
	touch $@

.ros/micropython32/micropython: scripts/install_micropython32.sh
	$< $(@D) || echo "The 32-bit MicroPython could not be installed, so its tests will skip."

test: lint .ros/micropython32/micropython
	$(ROS) python -m $(PYTEST) $(ARGS)

lint: firmware-tools
	$(ROS) ruff check . && ruff format --check . && mypy
	$(ROS) mypy --config-file firmware/mypy.ini firmware/main.py
	$(ROS) mpy-cross -o .ros/firmware/main.mpy firmware/main.py

# The tests that need neither ROS nor MicroPython, on the NumPy and SciPy of Ubuntu 24.04.
test-jazzy-numpy: .ros/jazzy-numpy/ready
	env -u PYTHONPATH .ros/jazzy-numpy/bin/python -m $(PYTEST) --ignore test/ros --ignore test/esp32 $(ARGS)

.ros/jazzy-numpy/ready: requirements/jazzy-numpy.txt
	python3 -m venv --clear $(@D)
	env -u PYTHONPATH $(@D)/bin/python -m pip install -q -r $<
	touch $@

parameters: build
	$(ROS) python scripts/write_parameters.py

clean:
	rm -rf .ros out
