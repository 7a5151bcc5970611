"""A reader's scan, from its file to its images: notebook 08."""
