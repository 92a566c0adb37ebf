"""Settings are checked and become a plan. Nothing is started here, and nothing is written."""
