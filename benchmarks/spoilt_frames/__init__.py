"""How often a restoration with no options spoils an ordinary frame of the sky."""
