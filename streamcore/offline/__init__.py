"""Core and truss numbers of graphs beyond memory, on disk or on Spark."""
