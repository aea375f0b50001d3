"""Low-crest multisines, from a list of tones."""
