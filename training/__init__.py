"""Makes the refining network's weights: `python -m training`."""
