"""Facts about a function that passes share. No analysis changes the IR."""
