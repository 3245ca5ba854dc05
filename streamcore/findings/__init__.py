"""What is worth a person's attention in a graph: rings, found in one version and followed through the next."""
