"""Bytes to event batches: edge files, JSON messages and change-data capture."""
