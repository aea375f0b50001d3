"""The scorecard: what pulses are worth to the amplifier, the radar and the data link."""
