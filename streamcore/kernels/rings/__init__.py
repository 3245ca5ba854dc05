"""The compiled parts of the ring finder."""
