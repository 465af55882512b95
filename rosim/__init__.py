"""rosim simulates GNSS radio occultation: the atmosphere and ionosphere, the signal, and the receiver.

Describe an event with `load_scenario`, and pass it to `simulate`. The `read_` functions open occultations
and profiles in any supported format. The packages `retrieval` and `validation` build on this one.

The names in `__init__.pyi` are public and will keep working. Anything else may change.
"""

from rosim.support.lazy import attach_stub

__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)
