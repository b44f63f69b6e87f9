"""A problem's mesh with its conditions and motion, put together on the root and dealt to the ranks."""
