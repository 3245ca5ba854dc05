"""The algorithms that keep core and truss numbers current while edges come and go."""
