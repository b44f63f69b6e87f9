"""From what the user gave to a checked problem that fits the memory."""
