"""`rosim waves`. `run` hands one occultation to `assessment`, and many to `climatology`."""
