"""Files in and out: the only place that knows their quirks."""
