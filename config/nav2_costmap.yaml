# A Nav2 local costmap with people in it, for Humble and Jazzy. Merge it into your Nav2
# parameters. See docs/nav2.md.
local_costmap:
  local_costmap:
    ros__parameters:
      # On Humble, a static layer whose frame is not the costmap's repaints the wrong cells.
      # With Nav2 1.3.13 (Jazzy) this may be odom.
      global_frame: map
      robot_base_frame: base_link
      robot_radius: 0.3
      update_frequency: 10.0
      publish_frequency: 2.0
      # Without a rolling window, a static layer resizes the whole costmap to its own grid.
      rolling_window: true
      width: 8
      height: 8
      resolution: 0.05

      # Static layers read these three from the costmap.
      track_unknown_space: true  # or floor that the radios can't see would be free
      trinary_costmap: false  # or floor within a person's reach (50 to 99) would be free
      lethal_cost_threshold: 100

      # people_layer overwrites the layers before it, so it must be first.
      plugins: [people_layer, obstacle_layer, people_watchdog, inflation_layer]

      # Each grid replaces the last, so no old mark is left behind.
      people_layer:
        plugin: nav2_costmap_2d::StaticLayer
        map_topic: /dfl/occupancy
        map_subscribe_transient_local: true

      # Your own sensors. They add to the people, and fill in what the radios can't see.
      obstacle_layer:
        plugin: nav2_costmap_2d::ObstacleLayer
        combination_method: 1  # the maximum
        observation_sources: scan
        scan:
          topic: /scan
          data_type: LaserScan
          max_obstacle_height: 2.0
          marking: true
          clearing: true

      # Marks nothing, but halts the controller while the cloud is silent.
      people_watchdog:
        plugin: nav2_costmap_2d::ObstacleLayer
        combination_method: 1
        footprint_clearing_enabled: false
        observation_sources: people
        people:
          topic: /dfl/obstacles
          data_type: PointCloud2
          expected_update_rate: 0.5  # seconds, despite its name
          marking: true  # only marking and clearing sources are watched
          clearing: false
          # No point is this high. A mark would stay for ever, as the cloud has no rays to clear it.
          min_obstacle_height: 1000.0
          max_obstacle_height: 1001.0

      inflation_layer:
        plugin: nav2_costmap_2d::InflationLayer
        inflation_radius: 0.7
        cost_scaling_factor: 3.0
