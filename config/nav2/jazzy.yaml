# What `dfl nav2` adds to a robot's Nav2 parameters on Jazzy; see docs/nav2.md.
# Your own values stay, and your lists gain our names. The topics come from people_guard.
collision_monitor:
  ros__parameters:
    polygons: [people_stop, people_slow]
    # The radii are walks to the edge of a person's body, error ellipse and next second of path.
    people_stop:
      type: circle
      radius: 0.5  # grows with the robot's own radius
      action_type: stop
      sources_names: [people]  # or the laser would stop the robot for walls
    people_slow:
      type: circle
      radius: 2.0  # reaches somebody behind a corner
      action_type: limit  # with `slowdown`, MPPI slows again from its slowed speed, and crawls
      linear_limit: 0.3
      angular_limit: 1.0
      sources_names: [people]

    observation_sources: [people]
    people:
      type: pointcloud
      topic: /people_guard/obstacles
      min_height: -2.0
      max_height: 2.0
      source_timeout: 1.0  # the robot is held if people_guard itself stops

controller_server:
  ros__parameters:
    progress_checker:
      movement_time_allowance: 60.0  # waiting for a person is no reason for a recovery

# People are costly but never lethal, so there is always a path on which the robot can wait.
local_costmap:
  local_costmap:
    ros__parameters:
      trinary_costmap: false  # or only lethal cells would count
      plugins: [people_layer]  # goes first
      people_layer:
        plugin: nav2_costmap_2d::StaticLayer
        map_topic: /people_guard/costs
        map_subscribe_transient_local: true

global_costmap:
  global_costmap:
    ros__parameters:
      trinary_costmap: false
      use_maximum: true  # or the map would overwrite the people
      plugins: [people_layer]
      people_layer:
        plugin: nav2_costmap_2d::StaticLayer
        map_topic: /people_guard/map_costs
        map_subscribe_transient_local: true
