"""Tags located by range and RSS."""
