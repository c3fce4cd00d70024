version: 1
midi:
  controls:
    74: percussive_db
  notes:
    60: percussive_mute
