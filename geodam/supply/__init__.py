"""The water that a damaged network still delivers."""
