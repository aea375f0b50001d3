"""The question put to a solver: cells, frames, limits, and the freedom of each cell."""
