"""What a run seeks. Each objective is one class, and `catalogue.py` has their names."""
