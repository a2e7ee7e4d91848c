"""The ways to get psi(t), as overlaps, as gates, or both."""
