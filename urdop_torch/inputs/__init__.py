"""Users' files to scenarios."""
