"""What planners consume: occupancy, obstacles and merged zones."""
