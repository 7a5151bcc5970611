"""The experiments on the paper: notebooks 01–06 and 09–11."""
