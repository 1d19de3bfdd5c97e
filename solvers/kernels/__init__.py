"""Compiled passes over pixels, kept apart so that the methods stay readable."""
