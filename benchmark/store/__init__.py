"""The results folder: stored runs, and which of them make up the tables."""
