# The site's walls and doors in header.frame_id. Each is two points in a row: its two ends.

std_msgs/Header header

geometry_msgs/Point[] walls
geometry_msgs/Point[] doors
