"""Non-negative image deblurring: arrays in, arrays out."""
