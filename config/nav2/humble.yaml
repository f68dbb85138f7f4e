# What `dfl nav2` adds to a robot's Nav2 parameters on Humble; see docs/nav2.md.
# Your own values stay, and your lists gain our names. The topics come from people_guard.

# Humble's bringup starts no monitor: include nav2_humble.launch.py before it, which starts this one.
# It has no laser, as here a polygon acts on every source, and the circles would stop for walls.
people_monitor:
  ros__parameters:
    base_frame_id: base_footprint
    odom_frame_id: odom
    cmd_vel_in_topic: cmd_vel_unchecked
    cmd_vel_out_topic: cmd_vel  # or the input of a monitor of your own
    transform_tolerance: 0.2
    source_timeout: 1.0  # A SILENT SOURCE IS THEN IGNORED, so people_watchdog below is needed

    polygons: [people_stop, people_slow]
    # The radii are walks to the edge of a person's body, error ellipse and next second of path.
    people_stop:
      type: circle
      radius: 0.5  # grows with the robot's own radius
      action_type: stop
    people_slow:
      type: circle
      radius: 2.0  # reaches somebody behind a corner
      action_type: slowdown  # Humble has no `limit`
      slowdown_ratio: 0.6

    observation_sources: [people]
    people:
      type: pointcloud
      topic: /people_guard/obstacles
      min_height: -2.0
      max_height: 2.0

controller_server:
  ros__parameters:
    progress_checker:
      movement_time_allowance: 60.0  # waiting for a person is no reason for a recovery

# People are costly but never lethal, so there is always a path on which the robot can wait.
local_costmap:
  local_costmap:
    ros__parameters:
      # There is no people_layer: Humble repaints the wrong cells of a costmap in the odom frame.
      plugins: [people_watchdog]
      # Marks nothing, but makes the controller wait if people_guard itself stops.
      people_watchdog:
        plugin: nav2_costmap_2d::ObstacleLayer
        combination_method: 1  # the maximum
        footprint_clearing_enabled: false
        observation_sources: people
        people:
          topic: /people_guard/obstacles
          data_type: PointCloud2
          expected_update_rate: 0.5  # seconds, despite its name
          marking: true  # only marking and clearing sources are watched
          clearing: false
          # No point is this high. A mark would stay for ever, as the cloud has no rays to clear it.
          min_obstacle_height: 1000.0
          max_obstacle_height: 1001.0

global_costmap:
  global_costmap:
    ros__parameters:
      trinary_costmap: false  # or only lethal cells would count
      use_maximum: true  # or the map would overwrite the people
      plugins: [people_layer]  # goes first
      people_layer:
        plugin: nav2_costmap_2d::StaticLayer
        map_topic: /people_guard/map_costs
        map_subscribe_transient_local: true
