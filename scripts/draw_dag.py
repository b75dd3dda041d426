"""Draw docs/dag.png from Snakemake's own graph of the default study. It needs Graphviz.

./run python scripts/draw_dag.py
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SOURCE = ROOT / "docs/dag.dot"
# Fills by the file that defines a rule: inputs, cubes, sweeps, check, and what is shown.
FILLS = {
    "inputs": "#e8e8e8",
    "capacity": "#bfe0f5",
    "economics": "#bfe8d9",
    "sensitivity": "#bfe8d9",
    "schedules": "#bfe8d9",
    "over_time": "#bfe8d9",
    "check": "#f9ddb0",
}
STYLE = """digraph fairdhc {
  graph [dpi=110, nodesep=0.3, ranksep=0.42, pad=0.15];
  node [shape=box, style="rounded,filled", fontname="DejaVu Sans", fontsize=11, color="#555555"];
  edge [color="#777777", arrowsize=0.7];
"""


def graph() -> str:
    """The rules as DOT, without the final target and without arrows that a longer path implies."""
    command = [sys.executable, "-m", "snakemake", "--snakefile", str(ROOT / "Snakefile")]
    command += ["--config", "chunks=2", "--rulegraph"]
    with tempfile.TemporaryDirectory() as folder:
        dot = subprocess.check_output(command, cwd=folder, text=True)
    names = dict(re.findall(r'(\d+)\[label = "(\w+)"', dot))
    edges = {(names[a], names[b]) for a, b in re.findall(r"(\d+) -> (\d+)", dot)}
    edges = {(a, b) for a, b in edges if b != "all" and a != b}

    def after(rule: str) -> set[str]:
        return {later for a, b in edges if a == rule for later in (b, *after(b))}

    kept = [(a, b) for a, b in edges if not any(b in after(c) for x, c in edges if x == a)]
    fills = {
        rule: FILLS.get(file.stem, "#f0d3e4")
        for file in (ROOT / "workflow/rules").glob("*.smk")
        for rule in re.findall(r"rule (\w+):", file.read_text(encoding="utf-8"))
    } | {"feeder": FILLS["inputs"]}
    shown = sorted({rule for edge in kept for rule in edge})
    lines = [f'  {rule} [fillcolor="{fills.get(rule, "white")}"];\n' for rule in shown]
    return STYLE + "".join(lines + [f"  {a} -> {b};\n" for a, b in sorted(kept)]) + "}\n"


if __name__ == "__main__":
    SOURCE.write_text(graph(), encoding="utf-8")
    subprocess.run(["dot", "-Tpng", "-o", SOURCE.with_suffix(".png"), SOURCE], check=True)
