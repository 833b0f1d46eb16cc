"""The synthetic data-generating process, its interventions and its suites."""
