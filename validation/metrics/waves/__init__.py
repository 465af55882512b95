"""Gravity waves in a temperature profile: their amplitude, the response to them, and their detection."""
