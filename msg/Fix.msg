# The image's position fix after each of the T transmissions of one Rss message.
# Positions are on the site's own axes.

# The header of that Rss message.
std_msgs/Header header

float64[] time        # T, as in that message
bool[] present        # T: whether the image showed anybody
float64[] position    # T x 2, m
float64[] covariance  # T x 2 x 2, m^2
