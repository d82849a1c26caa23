"""What a run gives back: tables, a summary, and the folder that holds them."""
