"""What is known of a frame before any method runs: its pixels, noise, subject and sky."""
