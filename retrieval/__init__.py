"""The retrieval: from an occultation to a temperature profile, after Hocke (1997).

It sees only measurements, never the truth. `pipeline` runs the stages, and each stage has a folder: `phase`,
`bending`, `boundary`, `inversion` and `errors`.

The names in `__init__.pyi` are public and stay as they are. All else may change.
"""

from rosim.support.lazy import attach_stub

__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)
