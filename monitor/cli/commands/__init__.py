"""One module a command: it parses the options and calls a workflow."""
