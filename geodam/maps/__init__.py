"""What a map of results needs besides them: its projection, its sheets, named places and contours."""
