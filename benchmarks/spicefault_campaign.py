"""The Sallen-Key dictionary in spicefault: the same faults, tolerances and features, on two workers."""

import sys
from pathlib import Path

from spicefault import Circuit, FaultCampaign, Measurement, SimulationConfig
from spicefault.faults import OpenCircuit, ParametricFault, ShortCircuit
from spicefault.variation import ToleranceVariation

if __name__ == "__main__":
    netlist, folder, samples = Path(sys.argv[1]).read_text(), sys.argv[2], int(sys.argv[3])
    parts = ["R1", "C1", "C2", "R2", "R3", "R4", "R5"]
    faults = [kind(part) for part in parts for kind in (OpenCircuit, ShortCircuit)]
    faults += [ParametricFault(part, factor=factor) for part in parts for factor in (0.3, 3)]
    hertz = range(10_000, 80_001, 10_000)
    FaultCampaign(
        Circuit(netlist, name="sallen_key"),
        faults,
        out_dir=folder,
        samples_per_fault=samples,
        healthy_samples=samples,
        variations=[ToleranceVariation(part, 0.05 if part[0] == "R" else 0.1) for part in parts],
        config=SimulationConfig(analyses=("ac lin 8 10k 80k",), outputs=("v(out)",)),
        measurements=[Measurement.magnitude("v(out)", f, name=f"db{f}", db=True) for f in hertz]
        + [Measurement.phase("v(out)", f, name=f"ph{f}") for f in hertz],
        seed=1,
    ).run(workers=2, progress=False)
