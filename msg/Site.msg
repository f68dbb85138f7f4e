# Where the N radios are, in the order in which they transmit. Metres on the site's own axes.

std_msgs/Header header

# The site's axes within header.frame_id.
geometry_msgs/Pose origin

string[] ids
float64[] x
float64[] y
float64[] z      # NaN where not given
float64[] sigma  # standard deviation on each axis; 0 for an anchor

# The corners of the polygon in which people can be.
float64[] area_x
float64[] area_y

# Found by online EM, and NaN until then.
float64 attenuation  # dB that a person on a link takes away
float64 noise        # dB
float64 step         # m for each cycle
