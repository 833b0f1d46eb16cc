"""Planning runs, carrying them out in workers, and storing what comes back."""
