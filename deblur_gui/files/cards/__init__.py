"""What the cards of a FITS header mean, in whichever format they are kept."""
