"""Kernels for graphs beyond memory. Each sees one block of a file or one piece of a graph at a time."""
