"""How an embankment breaches, and what comes out."""
