"""The ``pl-dde`` command."""
