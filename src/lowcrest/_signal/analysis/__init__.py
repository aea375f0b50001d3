"""What a pulse is worth to a radar, as functions of any complex samples."""
