"""The five nodes on a simulated room, with RViz: ros2 launch dfl_ros demo.launch.py"""

from launch.substitutions import LaunchConfiguration, PythonExpression

from dfl_ros.ros.launching import description

# Somebody who watches gets a quarter of an hour. Without RViz it is short, and ends by itself.
WATCHED = "workplace,plan=office,radios=spin,people=2,empty=5,duration=900"


def generate_launch_description():
    rviz = LaunchConfiguration("rviz", default="true")
    choice = [f"'{WATCHED}' if '", rviz, "'.lower() in ('true', '1') else 'demo'"]
    return description(simulation=PythonExpression(choice), rviz="true")
