"""An unbalanced low-voltage street as an OpenDSS script: a shop, three homes and a PV roof."""

SCRIPT = """\
New Circuit.street basekv=0.4 pu=1.02 bus1=head r1=0.005 x1=0.02 r0=0.005 x0=0.02
New Linecode.cable nphases=3 r1=0.44 x1=0.07 r0=1.5 x0=0.09 c1=0 c0=0 units=km normamps=140
New Line.first bus1=head bus2=mid linecode=cable length=0.15 units=km
New Line.second bus1=mid bus2=end linecode=cable length=0.2 units=km
New Loadshape.home npts=4 interval=6 mult=(0.2 1 0.4 0.8)
New Load.shop bus1=mid phases=3 kv=0.4 kw=10 pf=0.95
New Load.h1 bus1=end.1 phases=1 kv=0.23 kw=2 pf=0.95 daily=home
New Load.h2 bus1=end.2 phases=1 kv=0.23 kw=6 pf=0.95 daily=home
New Load.h3 bus1=end.3 phases=1 kv=0.23 kw=2 pf=0.95 daily=home
New PVSystem.roof bus1=end.3 phases=1 kv=0.23 kva=3 pmpp=3 irradiance=1
Set voltagebases=[0.4]
Calcvoltagebases
Solve
"""


def write_street(folder):
    path = folder / "street.dss"
    path.write_text(SCRIPT)
    return path
