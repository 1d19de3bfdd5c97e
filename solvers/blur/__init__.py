"""The blur operator: boundary rules, fast back ends and reblurring filters."""
