"""Hooks, the discovery of components, and their assembly into a recipe."""
