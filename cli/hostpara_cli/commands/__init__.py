"""One module for each sub-command, whose function is called `command`."""
