"""What this machine lends: memory, cores, locks, and its settings for the network."""
