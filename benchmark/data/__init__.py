"""Real data: fetching or importing it, keeping it in a mapped form, and splitting it."""
