"""What a lab has said once about all its result files: the names of its controls, and what its columns mean."""

from labflow.messages import ResultFile
from labflow.store.reader import Reader
from labflow.workflow.desk import Desk


class Conventions(Desk):
    pass


def with_conventions(reader: Reader, file: ResultFile) -> ResultFile:
    return file
