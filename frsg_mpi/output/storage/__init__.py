"""The files of a run, written and read in one place. docs/output.md specifies them."""
