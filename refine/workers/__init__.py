"""Worker processes, each with its own view of the working directory, behind any executor."""
