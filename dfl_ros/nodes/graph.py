"""The one description of the graph, read by the launch files and ``dfl live``. Needs no ROS."""

NAMESPACE = "/dfl"
