"""Compiled inner loops. They take and return plain arrays, and release the GIL."""
