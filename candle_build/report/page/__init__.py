"""The HTML report. Modules work out figures and geometry; templates write all of the markup."""
