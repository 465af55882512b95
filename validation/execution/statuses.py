"""How a run can end. Files store the index."""

STATUSES = ("good", "flagged", "failed")
