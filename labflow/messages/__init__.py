"""What passes between `exchange` and `workflow`: samples, readings, orders and reports."""

from labflow.messages.readings import Measurement, ResultFile
from labflow.messages.samples import NewSample, SampleFile

__all__ = ["Measurement", "NewSample", "ResultFile", "SampleFile"]
