# Why a piece of floor is not free, in the frame of the Causes message.

# One of: person, suspect, thing, radio, lost floor.
string kind

# The floor within `radius` (m) of `position` is affected.
geometry_msgs/Point position
float64 radius

# Seconds since it began.
float64 age

# For people to read, such as "walked in at door 1".
string reason

# True if it is in `obstacles`, and so stops a robot. Otherwise it only keeps cells from being free.
bool blocks

# The id of its track, or 0.
uint32 track
