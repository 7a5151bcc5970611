"""The `esa` command: run the notebooks with Papermill, then publish or check their results."""


class PipelineError(Exception):
    """A failure that the command reports as a message, with no traceback."""
