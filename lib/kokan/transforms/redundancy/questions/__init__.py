"""Question propagation, which `rwz` and `preqp` share: is this computation's value already at hand?"""
