"""One method a file. `solvers.registry` lists them."""
