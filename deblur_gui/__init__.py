"""The deblur-gui application. Only its commands are public."""
