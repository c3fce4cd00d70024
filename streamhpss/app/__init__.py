"""The server of the page.

`backend.App` gives the page a snapshot and takes its commands, as a session does. Behind it,
`runner.Runner` keeps one session open on the chosen source, and `server` is the web server.
"""
