"""Decide what to measure with how many shots, and assemble the correlators."""
