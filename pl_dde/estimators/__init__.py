"""Turn correlators into eigenstate properties. Nothing here imports PennyLane."""
