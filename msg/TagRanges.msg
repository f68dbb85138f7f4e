# M measurements between tags and the site's nodes.
# A message without measurements marks the start or the end of a replay.

# The stamp is the ROS time of the last measurement.
std_msgs/Header header

# Seconds of `time` for each second of ROS time. It is 0 in a replay that waits for the tracker.
float32 rate 1.0

# M seconds on the source's clock, in order. If left empty, all were measured at the stamp.
float64[] time

string[] tag     # M names
string[] anchor  # M node ids, as in the site

# M values each, NaN where missing. Either list may be left empty.
float64[] range  # m
float64[] rss    # dBm
