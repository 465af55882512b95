"""The energy of gravity waves in many profiles, corrected for the retrieval's damping and noise."""
