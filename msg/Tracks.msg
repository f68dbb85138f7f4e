# Everyone who is there. An empty list means nobody only while state is TRACKING.

uint8 STALE=0        # no fresh data
uint8 CALIBRATING=1  # taking the baseline, or having a first look
uint8 TRACKING=2
uint8 BLIND=3        # data arrives, but too few links are heard

# The stamp is the time of measurement or, while STALE, of publishing.
std_msgs/Header header

# The last measurement, in seconds on the source's clock: the recording's own in a replay.
float64 time

uint8 state

# Why the state is not TRACKING. From track_merger, also the zones that are left out.
string reason

Track[] tracks
