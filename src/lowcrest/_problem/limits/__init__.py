"""Functions of the transmitted samples, each with its gradient."""
