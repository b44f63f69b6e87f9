"""The loops of the scheme, written on the packs of `compiler`. Physics arrives as arguments."""
