"""The folders of a command: the search for its input files, and the rule for its output folder."""
