"""The adaptive optimization, which takes the errors of background and measurement from the event itself.

The measured bending angle minus the background's is the sum of several parts: what is wrong with the
background, gravity waves, receiver noise and what the ionosphere leaves. Each has a known shape, given by
its covariance, and an unknown size.

1. `atmosphere` and `measurement` list the parts, each with a first guess of its size.
2. `error_model` finds the sizes that make the event's departure most likely.
3. `estimator` separates the atmosphere from the errors, with the usual B (B + O)⁻¹.

`retrieval/boundary/constants.py` has the numbers.
"""
