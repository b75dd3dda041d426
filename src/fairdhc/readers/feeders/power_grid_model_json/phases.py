"""A power-grid-model network as the script of a three-phase feeder."""

import cmath
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

from scipy.cluster.hierarchy import DisjointSet

from fairdhc.errors import InputError, some
from fairdhc.readers.feeders.from_balanced import NO_ZERO_SEQUENCE, add_branch, script_of, turned_by
from fairdhc.readers.feeders.pandapower_json.case import Link
from fairdhc.readers.feeders.pandapower_json.transformers import Transformers
from fairdhc.readers.feeders.power_grid_model_json.network import HZ, Edge, Network
from fairdhc.readers.feeders.script_writer import ABC, Script


def script_of_network(net: Network, path: Path, notes: list[str]) -> Script:
    """A device whose phases differ becomes one for each phase that has power."""
    script = script_of(path.name, net.buses(), net.branches, 1.0, notes, hz=HZ)
    transformers = Transformers(script, SimpleNamespace(sn_mva=1.0), path, [])
    shifts, shunts, assumed = [], list(net.shunts), []
    for edge in net.edges:
        branch = edge.branch
        shifts.append((branch, transformers.add(_as_link(edge)) if edge.windings else 0.0))
        if edge.matrices:
            ohms, siemens = edge.matrices
            amperes = 1e3 * branch.rating_pu / 3**0.5 / net.kv[branch.end]
            ends = branch.start, branch.end
            script.line(branch.label, *ends, ohms, siemens=siemens, rating_a=amperes)
        elif not edge.windings:
            zero = None if cmath.isnan(edge.z0) else edge.z0
            assumed += [branch.label] * (zero is None)
            add_branch(script, replace(branch, g_pu=0.0), 1.0, zero_pu=zero, zero_b_pu=edge.y0.imag)
            shunts += [
                (bus, branch.g_pu / 2, edge.y0.real / 2) for bus in (branch.start, branch.end)
            ]
    if assumed:
        script.notes.append(f"The zero-sequence impedance of {some(assumed)} {NO_ZERO_SEQUENCE}")
    joined = DisjointSet(net.kv)
    for branch in (*(e.branch for e in net.edges if not e.windings), *transformers.passing):
        joined.merge(branch.start, branch.end)
    grounded = {joined[bus] for bus in (*net.sources, *transformers.grounding)}
    for bus, positive, zero in shunts:
        base = net.kv[bus] ** 2
        script.shunt(bus, complex(positive) / base, delta=positive != zero)
        if zero and positive != zero:
            script.grounding(f"shunt at {bus} (zero sequence)", bus, complex(base / zero))
    lag = turned_by(str(path), shifts, net.sources)
    for bus, (pu, degrees) in net.sources.items():
        script.source(bus, pu, degrees=degrees + lag[bus])
    for name, bus, powers, generates, exponent in net.devices:
        parts: dict[tuple[int, ...], complex] = {ABC: sum(powers)}
        delta = joined[bus] not in grounded
        if len(set(powers)) > 1:
            if delta:
                raise InputError(
                    f"{path}, {name}: it is unbalanced, but node {bus} is cut off or ungrounded."
                )
            parts = {(k,): power for k, power in zip(ABC, powers, strict=True) if power}
        share = float(exponent == 2), float(exponent == 1)
        for phases, power in parts.items():
            label = name if len(parts) == 1 else f"{name}_{'abc'[phases[0] - 1]}"
            if generates:
                script.generator(label, bus, power, phases=phases, delta=delta)
            else:
                script.load(label, bus, power, phases=phases, delta=delta, shares=(share, share))
    return script


def _as_link(edge: Edge) -> Link:
    """The transformer in pandapower's terms. With one grounded side, `z0` includes the core."""
    branch, z0, y0 = edge.branch, edge.z0, edge.y0
    z, windings = complex(branch.r_pu, branch.x_pu), edge.windings or ()
    row = {
        "vector_group": "".join(windings),
        "vk_percent": abs(z),
        "vkr_percent": z.real,
        "vk0_percent": abs(z0),
        "vkr0_percent": z0.real or 1e-12 * abs(z0),
    }
    if y0:
        row |= {"mag0_percent": 100 / abs(y0 * z0), "mag0_rx": y0.real / max(-y0.imag, 1e-15)}
    elif windings != ("yn", "yn") and "d" not in windings:
        row["mag0_percent"] = 1e-9
    number = int(branch.name.rpartition("_")[2])
    return Link(branch, edge.degrees, "trafo", number, row, 0)
