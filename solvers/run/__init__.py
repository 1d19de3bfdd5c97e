"""The one driver: stopping rules, history, pausing and cancelling."""
