"""What the trackers publish and save."""
