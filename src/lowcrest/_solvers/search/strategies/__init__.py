"""Ways to spend descents on a problem. Each file says when it applies, and holds its constants."""
