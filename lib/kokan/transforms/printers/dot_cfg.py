"""Writes each function's control-flow graph for Graphviz. kokan-opt outputs that in place of the IR."""

from __future__ import annotations

from kokan.analysis.manager import Changed
from kokan.ir import ops
from kokan.ir.functions import Function
from kokan.transforms.declare import Context, function_pass


@function_pass("dot-cfg")
def dot_cfg(function: Function, context: Context, *, code: bool = True) -> Changed:
    """Writes Graphviz in place of the IR. With code=false a block shows only its name."""
    node = {block: f"b{number}" for number, block in enumerate(function.blocks)}
    lines = [f'digraph "{_quoted(str(function))}" {{', f'  label="{_quoted(str(function))}"']
    lines.append("  node [shape=box, fontname=monospace]")
    for block in function.blocks:
        text = [f"{block}:", *(f"  {instr}" for instr in block.phis + block.instrs if code)]
        label = "".join(_quoted(line) + r"\l" for line in text)
        lines.append(f'  {node[block]} [label="{label}"]')
        terminator = block.terminator
        ways = ["true", "false"] if terminator.op is ops.BRANCH else [""]
        if terminator.op is ops.SWITCH:
            ways = ["default", *(str(terminator.args[0].type.signed(case)) for case in terminator.cases)]
        lines += [
            f'  {node[block]} -> {node[t]} [label="{w}"]'
            for t, w in zip(terminator.blocks, ways, strict=False)
        ]
    context.documents.append("\n".join([*lines, "}", ""]))
    return Changed.NOTHING


def _quoted(text: str) -> str:
    """Graphviz reads escapes and HTML entities even in a plain string."""
    return text.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")
