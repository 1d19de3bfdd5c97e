"""The formats other than FITS. Each module is imported only when its format is met."""
