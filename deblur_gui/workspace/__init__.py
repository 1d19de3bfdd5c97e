"""Recipes, runs, projects, and the one path from a recipe to a result."""
