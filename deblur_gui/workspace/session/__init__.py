"""The work in the window: runs, their snapshots, undo, and project files."""
