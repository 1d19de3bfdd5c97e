"""The public Python calls. They load no Qt."""
