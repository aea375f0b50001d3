"""What compiled code is built from: the compiler and its cache, vector lanes, shared records and the FFT."""
