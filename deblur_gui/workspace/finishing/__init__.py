"""What is done to a result on its way out: a crop, a flat and neutral sky, and a stretch."""
