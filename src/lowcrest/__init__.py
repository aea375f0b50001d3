"""Design OFDM radar pulses with a nearly flat envelope, analyse them, and write them for real transmitters."""

import lazy_loader

__version__ = "0.4.0"

# The public names are listed in __init__.pyi, and imported on first use so that the command line starts at once.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
