"""One recipe applied to many files."""
