"""From moments to files and answers. Nothing here runs a kernel."""
