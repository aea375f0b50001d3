"""The receiving side: recorded captures, and the radar's receiver."""
