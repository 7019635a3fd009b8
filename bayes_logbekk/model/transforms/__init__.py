"""From the user's data to the model's coordinates and back, one step to a file."""
