"""The rules that end a run."""
