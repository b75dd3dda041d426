"""Searches a box for a broken limit with the independent phasor power flow."""

from itertools import product

import numpy as np

from phasor_flow import phasor_flow


def box_points(low, high, seed=0):
    """Every mix of lower end, zero and upper end; then points along the edges and inside."""
    rng = np.random.default_rng(seed)
    corners = np.array(list(product(*zip(low, 0 * low, high, strict=True))))
    inner = rng.uniform(low, high, (300, len(low)))
    edges = np.where(rng.random(inner.shape) < 0.3, inner, rng.choice(corners, 300))
    return np.r_[corners, inner, edges, np.linspace(0, 1, 40)[:, None] * high]


def limit_excess(feeder, flows, without_ders):
    """The most by which the flows break a limit, relaxed to the worst of those without DERs.

    A current is excused by those in which active power flows the same way, and by reactive ones.
    """
    (voltage, current, sent), (base_voltage, base_current, base_sent) = flows, without_ders
    if np.isnan(voltage).any():
        return np.inf
    fed = feeder.parent >= 0
    active = base_sent / feeder.base_mva / base_voltage
    reactive = np.sqrt(np.maximum(base_current**2 - active**2, 0))
    up, down = (np.where(way * active > 0, base_current, reactive).max(axis=0) for way in (1, -1))
    excused = np.where(sent > 0, up, down)
    sent, base_sent = sent[:, ~fed], base_sent[:, ~fed]
    return max(
        (voltage - np.maximum(feeder.vmax_pu, base_voltage.max(axis=0)))[:, fed].max(),
        (np.minimum(feeder.vmin_pu, base_voltage.min(axis=0)) - voltage)[:, fed].max(),
        (current / np.maximum(feeder.rating_pu, excused) - 1).max(),
        (sent - np.maximum(feeder.substation_export_limit_mw, base_sent.max(axis=0))).max(),
        (np.minimum(-feeder.substation_import_limit_mw, base_sent.min(axis=0)) - sent).max(),
    )


def worst_excess(feeder, nodes, points):
    """`limit_excess` at (point, node) injections on the feeder's own load."""
    demand = np.tile(feeder.load_mw, (len(points), 1))
    demand[:, [feeder.index(node) for node in nodes]] -= points
    base = phasor_flow(feeder, feeder.load_mw, feeder.load_mvar)
    return limit_excess(feeder, phasor_flow(feeder, demand, feeder.load_mvar), base)


def envelope_excess(feeder, envelope):
    """`worst_excess` over the box of a one-step envelope."""
    points = box_points(envelope.import_limit_mw[0], envelope.export_limit_mw[0])
    return worst_excess(feeder, envelope.nodes, points)
