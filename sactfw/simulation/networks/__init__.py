"""Services whose units follow paths of stays. They share no code with the engines they judge."""
