"""Our data as ROS messages, and back."""
