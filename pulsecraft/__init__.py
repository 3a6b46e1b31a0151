"""A pulse compiler for ESR and spin qubits: from the sample and the instrument to AWG files.

The public API is listed in ``__init__.pyi``. Each name is imported on first use, so that the
command line starts without numba, QuTiP or matplotlib.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
