"""Every model but OpFlow, one method or close family per file."""
