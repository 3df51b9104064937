"""After a strong earthquake: the chance of a larger one, from ETAS and the foreshock index Q.

Each package's exports are listed in its `__init__.pyi`, and are loaded when first used.
"""

import lazy_loader

from monitor import _compat

__version__ = "0.2.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
_compat.install()
