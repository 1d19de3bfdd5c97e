"""Threads and compilation, shared by every kernel."""
