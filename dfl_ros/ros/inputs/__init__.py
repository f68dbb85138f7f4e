"""What nodes subscribe to: measurements, fixes, poses and transforms."""
