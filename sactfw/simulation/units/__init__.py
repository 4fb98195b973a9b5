"""Services whose units differ in work. They have no exact chain, and long runs judge a rule."""
