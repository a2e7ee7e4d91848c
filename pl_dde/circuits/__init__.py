"""Build circuits from elementary gates, and run them on a device."""
