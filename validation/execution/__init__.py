"""Runs many jobs on any workers, and saves their results. It knows no study."""
