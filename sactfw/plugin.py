"""Everything that a plugin may import, listed in plugin.pyi. The built-ins use nothing else."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub("sactfw", __file__)
