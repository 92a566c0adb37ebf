"""The look of figures and tables, whatever they show."""
