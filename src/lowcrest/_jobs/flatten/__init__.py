"""Lowering the peaks of an OFDM signal that another program made, as it streams past."""
