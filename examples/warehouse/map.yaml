# A hall of 9 × 7.5 m with a rack, and the robot's dock to the west of it.
image: map.png
resolution: 0.05
origin: [-4.0, -0.5, 0.0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
