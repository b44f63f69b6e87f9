"""The terms of shallow water on terrain."""
