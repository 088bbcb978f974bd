"""The passes `print<...>`, which show an analysis on standard error."""
