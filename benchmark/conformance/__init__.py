"""Named checks that every model must pass, for the command line and for your own tests."""

from benchmark.conformance.checks import CHECKS, Verdict, assert_conforms, check_model

__all__ = ["CHECKS", "Verdict", "assert_conforms", "check_model"]
