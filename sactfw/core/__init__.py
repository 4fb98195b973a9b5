"""The values that stages hand on, and the interfaces of components. Imports no other part."""
