"""The tables of the five papers, with our figures beside theirs."""
