# One person or tag, in the frame of the Tracks message.

# Ids count from 1, so the smallest is the longest held.
uint32 id

# A tag's own id; empty for a person.
string name

# Faces the way of walking.
geometry_msgs/PoseWithCovariance pose

# Along the frame's axes, not the person's.
geometry_msgs/TwistWithCovariance velocity

# Covariance of (x, y) with (vx, vy), row by row, in m^2/s.
float64[4] cross_covariance
