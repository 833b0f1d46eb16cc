"""Models that live outside Python: their inputs as files, and scores for their predictions."""
