"""Lets a test put questions to the analyses about a few lines of IR."""

from kokan import api
from kokan.analysis.manager import ModuleAnalyses
from kokan.analysis.memory.aliases import Aliases


class Subject:
    """The function @f of a module. `subject["x"]` is the instruction that defines %x."""

    def __init__(self, text):
        self.module = api.parse(text)
        self.function = self.module.functions["f"]
        self.analyses = ModuleAnalyses(self.module).of(self.function)
        self.get = self.analyses.get

    def __getitem__(self, name):
        (found,) = [i for i in self.function.instructions() if i.dest and i.dest.name == name]
        return found

    def block(self, name):
        (found,) = [block for block in self.function.blocks if block.name == name]
        return found

    @property
    def aliases(self):
        return self.get(Aliases)

    @property
    def last(self):
        """The instruction before the last terminator."""
        return self.function.blocks[-1].instrs[-2]

    def may_overlap(self, first, second):
        """Whether two loads may read the same bits."""
        one, other = self.aliases.reads(self[first]), self.aliases.reads(self[second])
        assert overlap(one, other) == overlap(other, one)
        return overlap(one, other)


def overlap(some, others):
    """Whether any of some locations may share a bit with any of the others."""
    return any(one.overlaps(other) for one in some for other in others)


def function(heading, body):
    """Its text. In `body`, a `|` may stand for the end of a line."""
    lines = body.replace("|", "\n")
    return f"define {heading} {{\n{lines}\n}}\n"


def straight_line(body, outside="", params="ptr %p, ptr %q, i64 %i, i64 %j", form="ssa"):
    return Subject(f"{outside}\n" + function(f"void @f({params}) {form}", f"entry: | {body} | ret void"))
