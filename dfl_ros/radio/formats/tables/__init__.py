"""Recordings that are tables with a header, of levels or of ranges."""
