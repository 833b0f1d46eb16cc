"""Flows for zones that have none, from a model fitted on a suite's data."""

from benchmark.predicting.fitting import predict
from benchmark.predicting.result import PredictedFlows

__all__ = ["PredictedFlows", "predict"]
