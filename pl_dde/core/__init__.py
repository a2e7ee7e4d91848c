"""Plain data types that every layer shares. Nothing here imports PennyLane."""
