"""One run of one method on one rectangle: solving it, and rendering the solution."""
