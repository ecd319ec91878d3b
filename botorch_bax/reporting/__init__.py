"""The HTML report. `sources` reads what it is about; each section has a module and a template."""
