"""One module for each command that has a report, named after the command."""
