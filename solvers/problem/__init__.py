"""What a method solves: data, weights, background, noise and penalties."""
