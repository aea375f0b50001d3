"""Power amplifiers: their models, what they do to a pulse, and how hard they may be driven."""
