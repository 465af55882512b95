"""Test retrievals: studies, scans, batches, comparisons, wave assessments and the regression gate.

Each command of `rosim` has a function here that does its work and returns the results. The functions write
a folder only if they are given one. The names in `__init__.pyi` are public and stable. All else may change.

Inside, each layer imports only those after it: `cli`, `experiments`, `report`, `metrics`, `studies`,
`retrievers` and `folders`, `execution`.
"""

from rosim.support.lazy import attach_stub

__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)
