"""Into SSA form, to conventional SSA form, and out again."""
