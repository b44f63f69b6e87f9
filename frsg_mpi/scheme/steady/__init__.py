"""Reaching a steady state fast: plain steps smooth the error, and an implicit correction of the means moves it out."""
