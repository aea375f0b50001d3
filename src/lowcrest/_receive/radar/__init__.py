"""What a radar receiver makes of a pulse: its filter, its net SNR, and what it detects."""
