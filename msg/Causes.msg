# Everything that blocks the floor or keeps it from being free.
# The list is empty while the state on `tracks` is not TRACKING, and no floor is free then.

std_msgs/Header header

# The last measurement, in seconds on the source's clock, as in Tracks.
float64 time

Cause[] causes
