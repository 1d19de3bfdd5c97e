"""FITS: pixels, and the extensions that go with an image."""
