"""What a value is: who defines and uses it, when two are the same, and its bits and range."""
