"""The wire format, recording readers and the synchronizer."""
