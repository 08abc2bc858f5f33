"""Case files, tables, archives and units. It knows nothing of how anything is solved."""
