"""Device-free trackers, one for each method, and their smoothers."""
