"""Readers for users' files. What each accepts, and its limits, are in docs/input-files.md."""

from .arrays import read_matrix, read_programme, read_vector
from .images import read_image, read_image_folder

__all__ = ["read_image", "read_image_folder", "read_matrix", "read_programme", "read_vector"]
