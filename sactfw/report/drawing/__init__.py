"""Figures from plain arrays. Nothing here knows of logs or policies, or touches pyplot."""
