# What each link measures while nobody is there, on C channels between N radios.

std_msgs/Header header

# Follows from the content, and is never 0.
uint32 id

# False if nobody vouched that the area was empty.
bool empty

uint16 node_count
int32[] channels

# Each C x N x N: channel slowest, then transmitter, then receiver.
float64[] mean    # dBm; NaN where count is 0
float64[] spread  # standard deviation in dB; NaN where count is below 2
uint32[] count
