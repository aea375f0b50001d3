"""Frames: the role of each cell, the standards' grids, and payloads."""
