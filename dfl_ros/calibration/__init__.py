"""Online EM, training and node survey."""
