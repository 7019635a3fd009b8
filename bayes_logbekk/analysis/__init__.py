"""What follows from a fitted model: persistence, impulse responses and risk."""
