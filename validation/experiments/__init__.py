"""One package for each command that asks a question. All have the same parts:

- `settings.py`: what the user can ask, validated (only where there is something to validate);
- `run.py`: the one function that does the work. It returns data, and writes a folder only if given one;
- `results.py`: the class that it returns (studies and scans share `validation.report.results.Results`);
- `report.py`: the findings, figures and tables.

Experiments do not import each other, except that `reproduce` and `demo` may call public functions. What two
of them need belongs in a lower layer, such as `validation.report` or `validation.metrics`.
"""
