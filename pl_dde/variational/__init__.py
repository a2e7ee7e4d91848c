"""Ansatz circuits, VQE, and the equations of McLachlan's principle."""
