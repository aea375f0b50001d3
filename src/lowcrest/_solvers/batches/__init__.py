"""A problem as every solver sees it: scaled pulses, the threads that work on them, and the answer that they fill in."""
