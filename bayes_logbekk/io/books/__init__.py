"""Reading books of positions. `reader.py` orders the steps."""
