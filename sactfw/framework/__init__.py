"""Hooks, the registry, and the interfaces of components."""
