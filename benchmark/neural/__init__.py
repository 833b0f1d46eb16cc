"""The PyTorch toolkit that neural models share. `docs/neural-toolkit.md` shows how to use it."""
