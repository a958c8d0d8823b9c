"""Problems, metrics, probes and status."""
