"""Choosing settings by K-fold cross-environment validation."""
