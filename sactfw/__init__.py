"""Learn from one log who should get a scarce service, and what that rule is worth.

The public names are in __init__.pyi. Each is imported on first use, so that `--help` is quick.
"""

import lazy_loader

from sactfw._aliases import install

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
install()
del install
