"""kokan-cc: the whole line of tools, behind the options of a C compiler."""
