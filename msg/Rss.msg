# One radio cycle: T transmissions on one channel, at most one from each of the site's N radios.
# A message without transmissions marks the start or the end of a replay.

# The stamp is the ROS time of the last transmission.
std_msgs/Header header

# Seconds of `time` for each second of ROS time. It is 0 in a replay that waits for the tracker.
float32 rate 1.0

# The id of the Baseline that applies, or 0 while one is being taken.
uint32 baseline_id

int32 channel
uint16 node_count

# T seconds on the source's clock, in order.
float64[] time

# T transmitters, as places in the site's list of nodes, from 0.
uint16[] tx

# T x N dBm at which each node heard each transmission, row by row; NaN where it did not.
float32[] rss
