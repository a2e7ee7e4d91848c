"""Turn the operators and states that users bring into core types."""
