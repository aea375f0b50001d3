"""Finding the pulses of a recording, by what it marks or by its power."""
