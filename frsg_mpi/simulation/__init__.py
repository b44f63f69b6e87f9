"""Wiring a case into a march or a campaign, in a directory that it may write to."""
