"""The deblur command."""
