"""The results of a whole file, which the summary, the report, review and any table all read.

`file_results` analyses the samples once. Any span is then summarised from the estimates.
"""

from streamer.offline.results.courses import ForceCourse
from streamer.offline.results.file import FileResults, file_results
from streamer.offline.results.grid import LASTING, GridResults

__all__ = ["LASTING", "FileResults", "ForceCourse", "GridResults", "file_results"]
