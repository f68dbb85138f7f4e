# P rows of signal strengths from a site of N radios, about one radio cycle in each message.
# A message without rows marks the start or the end of a replay.

# The stamp is the ROS time of the last row.
std_msgs/Header header

# Seconds of `time` for each second of ROS time. It is 0 in a replay that waits for the tracker.
float32 rate 1.0

# False: each row is a report, as multi-Spin radios send it. It holds the levels at which `node`
# last heard the others, which may have been on the previous channel.
# True: each row is a transmission by `node`, and holds the levels at which the others heard it.
bool regrouped

uint16 node_count

# P seconds on the source's clock, in order: ROS time for radios, the recording's own in a replay.
float64[] time

# P places in the site's list of nodes, from 0.
uint16[] node

# P channel numbers.
int32[] channel

# P x N dBm, row by row; NaN where nothing was heard.
float32[] rss
