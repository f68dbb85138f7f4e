"""Geometry, link response, motion and the empty-room baseline."""
