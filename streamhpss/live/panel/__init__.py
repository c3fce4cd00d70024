"""The terminal panel, in Textual. It draws the session's snapshots and sends it commands."""
