"""Files of the satellites' orbital elements."""
