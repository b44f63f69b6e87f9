"""The release number."""

VERSION = "4.0.0"
