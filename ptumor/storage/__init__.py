"""A run's folder: writing it so that no kill can damage it, and reading it back."""
