"""Generated scenes, and the blur and noise that turn them into test problems."""
