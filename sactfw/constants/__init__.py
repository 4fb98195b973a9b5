"""The numbers that change a rule or a verdict, each with its reason. Imports nothing."""
