"""Models: the transition kernel from one date to the next."""
