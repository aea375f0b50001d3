"""Work on recorded signals: finding pulses, surveying, aligning, demodulating and verifying."""
