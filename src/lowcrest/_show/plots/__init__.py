"""Figures. Each function takes finished results and returns a Matplotlib figure."""
