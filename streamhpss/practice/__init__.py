"""What `live` and `render` share for practising: passages, and changing the speed and the pitch."""
