# Nav2's collision monitor, slowing and stopping for people. See docs/nav2.md.
#
# Jazzy: merge it into your Nav2 parameters. A silent source stops the robot.
# Humble: A SILENT SOURCE IS IGNORED AND THE ROBOT DRIVES ON, so use people_watchdog in
# nav2_costmap.yaml too. sources_names is ignored as well: beside a laser, these circles would stop
# the robot for walls, so run this as a second monitor, in series with your own.
collision_monitor:
  ros__parameters:
    base_frame_id: base_footprint
    odom_frame_id: odom
    cmd_vel_in_topic: cmd_vel_smoothed
    cmd_vel_out_topic: cmd_vel
    transform_tolerance: 0.2
    base_shift_correction: true
    # Counted from the time of measurement. Never 0, which turns Jazzy's stop off. Radios that
    # report less often than three times a second need three of their intervals.
    source_timeout: 1.0

    # The cloud already covers each body and its 95% ellipse. Circles are written the same way
    # on Humble and Jazzy, and polygons are not.
    polygons: [people_stop, people_slow]
    people_stop:
      type: circle
      radius: 1.0  # the robot's radius, its stopping distance, and a person's walk in that time
      action_type: stop
      sources_names: [people]
    people_slow:
      type: circle
      radius: 2.0
      action_type: slowdown
      slowdown_ratio: 0.3
      sources_names: [people]

    observation_sources: [people]
    people:
      type: pointcloud
      topic: /dfl/obstacles
      # The points lie 0.25 m above the floor. These heights are in base_frame_id.
      min_height: -2.0
      max_height: 2.0
