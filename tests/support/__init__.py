"""What the tests share: the reference figures, and prices found without pijax."""
