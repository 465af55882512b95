"""The layout of an occultation and of a profile in memory, and the checks that every format shares."""
