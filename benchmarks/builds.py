"""How fast dictionaries build."""

import json
import shutil
import sys
from pathlib import Path

from common import DICTGEN, EXAMPLES, HERE, header, row, timed

SALLEN_KEY = EXAMPLES / "sallen_key.toml"


def build(plan: Path, out: Path, engine: str, samples: int) -> tuple[int, float, float]:
    """The rows, seconds and megabytes of a whole `dictgen build` with two jobs."""
    shutil.rmtree(out, ignore_errors=True)
    seconds, megabytes = timed(
        DICTGEN, "build", plan, "-o", out, "--jobs", 2, "--engine", engine, "--samples", samples
    )
    return sum(json.loads((out / "manifest.json").read_text())["rows"].values()), seconds, megabytes


def against_spicefault(folder: Path) -> None:
    header("Build", "Rows", "Seconds", "Rows per second", "Times spicefault", "Largest process, MB")
    shutil.rmtree(folder / "campaign", ignore_errors=True)
    script = (HERE / "spicefault_campaign.py", SALLEN_KEY.with_suffix(".cir"), folder / "campaign", 150)
    runs = [("spicefault 0.5.0", 29 * 150, *timed(sys.executable, *script))]
    for engine, samples in (("ngspice", 2_000), ("ngspice", 22_000), ("auto", 52_000), ("auto", 520_000)):
        runs.append((f"`--engine {engine}`", *build(SALLEN_KEY, folder / engine, engine, samples)))
    for name, rows, seconds, megabytes in runs:
        ratio = rows / seconds / (runs[0][1] / runs[0][2])
        row(
            name, f"{rows:,}", f"{seconds:.1f}", f"{rows / seconds:,.0f}", f"{ratio:,.0f}", f"{megabytes:.0f}"
        )
    build(SALLEN_KEY, folder / "auto", "auto", 22_000)
    _agreement(folder / "ngspice", folder / "auto")


def _agreement(first: Path, second: Path) -> None:
    import pandas as pd  # Only now: a child process starts out with its parent's peak memory.

    one, other = (pd.read_parquet(path / "signatures") for path in (first, second))
    audible = one.filter(like=":db(").to_numpy() > -80
    gains = abs(one.filter(like=":db(") - other.filter(like=":db(")).to_numpy()[audible]
    phases = abs((one.filter(like=":ph(") - other.filter(like=":ph(") + 180) % 360 - 180).to_numpy()[audible]
    print(
        f"\nOn {len(one):,} rows the engines differ by {gains.max():.0e} dB and {phases.max():.0e} degrees."
    )


def chain(folder: Path, stages: int) -> Path:
    """A plan for buffered low-pass stages of five parts each, read at up to four places.

    All parts have tolerances, and those of the first 20 stages have faults.
    """
    lines = ["chain", "V1 n0 0 dc 0 ac 1"]
    for i in range(1, stages + 1):
        lines += [f"Ra{i} n{i - 1} a{i} 1k", f"Rb{i} a{i} p{i} 1k", f"Ca{i} a{i} n{i} 2n", f"Cb{i} p{i} 0 1n"]
        lines += [f"Rl{i} p{i} 0 1Meg", f"E{i} n{i} 0 p{i} n{i} 1e5"]
    taps = sorted({-(-stages * quarter // 4) for quarter in (1, 2, 3, 4)})
    probes = json.dumps([f"{kind}(n{tap})" for tap in taps for kind in ("db", "ph")])
    (folder / f"chain{stages}.cir").write_text("\n".join(lines) + "\n.end\n")
    plan = folder / f"chain{stages}.toml"
    plan.write_text(
        f'netlist = "chain{stages}.cir"\n[tolerances]\n"R*" = "1%"\n"C*" = "2%"\n'
        f"[faults]\nparts = {json.dumps([f'[RC]?{i}' for i in range(1, min(stages, 20) + 1)])}\n"
        f'[[tests]]\nname = "gain"\nanalysis = "ac"\nprobes = {probes}\nat = ["20k", "40k", "60k"]\n'
    )
    return plan


def circuit_sizes(folder: Path) -> None:
    header("Circuit", "Engine", "Samples", "Rows", "Seconds", "Rows per second", "Largest process, MB")
    cases = [
        ("10 parts, AC", chain(folder, 2), 500, ("ngspice", "auto")),
        ("100 parts, AC", chain(folder, 20), 100, ("ngspice", "auto")),
        ("1,000 parts, AC", chain(folder, 200), 8, ("ngspice", "auto")),
        ("biquad, transient", EXAMPLES / "biquad.toml", 200, ("ngspice",)),
    ]
    for name, plan, samples, engines in cases:
        for engine in engines:
            rows, seconds, megabytes = build(plan, folder / "sized", engine, samples)
            row(
                name,
                engine,
                samples,
                f"{rows:,}",
                f"{seconds:.1f}",
                f"{rows / seconds:,.0f}",
                f"{megabytes:.0f}",
            )


def large_libraries(folder: Path) -> None:
    """A netlist that uses one subcircuit and one model of a large library."""
    header("Library, MB", "Seconds for `dictgen simulate --exact`")
    entry = ".model q{0} NPN(Is=1e-14 Bf=200 Vaf=100\n+ Cjc=8p mfg=Acme)\n"
    entry += ".subckt s{0} a b\nR1 a b 1k\nC1 a b 1n\n.ends\n"
    (folder / "user.cir").write_text("t\n.lib large.lib\nV1 in 0 5\nX1 in out s7\nQ1 out out 0 q9\n")
    (folder / "user.toml").write_text(
        'netlist="user.cir"\n[[tests]]\nname="t"\nanalysis="op"\nprobes=["v(out)"]'
    )
    for megabytes in (1, 10, 40):
        (folder / "large.lib").write_text("".join(entry.format(i) for i in range(9_200 * megabytes)))
        row(megabytes, f"{timed(DICTGEN, 'simulate', folder / 'user.toml', '--exact')[0]:.1f}")
