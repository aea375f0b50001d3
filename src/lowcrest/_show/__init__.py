"""Plots, reports and tables."""
