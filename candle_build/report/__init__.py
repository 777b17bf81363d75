"""Results and systems, put into words for people and for programs."""
