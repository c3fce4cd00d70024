"""The panel, in Textual."""
