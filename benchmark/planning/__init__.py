"""Fitting one model in this process, and flows for a region of the user's."""
