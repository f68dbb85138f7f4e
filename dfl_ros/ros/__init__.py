"""What the nodes share, and ``launching``, which launch files import."""
