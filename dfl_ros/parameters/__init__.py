"""Every parameter, declared once. ROS parameters, flags and the reference are made from these."""
