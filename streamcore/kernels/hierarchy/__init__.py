"""The live forest of communities and its local repair, for any kind of cell."""
