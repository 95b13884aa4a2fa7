"""The plots that steps write."""
