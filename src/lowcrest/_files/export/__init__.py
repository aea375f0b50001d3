"""Pulses as files that transmitters and other programs load."""
