"""Services that run models, and look back at results."""
