"""Icons, themes and the guide."""
