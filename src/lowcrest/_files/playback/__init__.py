"""What a transmitter plays: a design's samples at any rate, and where its pulses and silences lie."""
