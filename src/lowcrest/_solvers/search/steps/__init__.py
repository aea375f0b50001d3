"""The steps of an objective: the transmitter, the limits and the peak. Each kernel lies beside what builds it."""
