"""Text as people write and read it: vertex ids, lengths of time, sizes, encodings and tables."""
