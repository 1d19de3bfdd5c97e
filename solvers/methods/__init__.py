"""One method a file, and the catalogue that lists them."""
