"""From the moments on some elements to statistics at points, for a run that is going and for a stored one."""
