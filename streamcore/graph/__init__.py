"""The live graph: vertex ids, batches, windows, queries and analytics."""
